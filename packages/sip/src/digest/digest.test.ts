import * as fc from "fast-check";
import { expect, it } from "vitest";
import {
  answerChallenge,
  formatChallenge,
  formatCredentials,
  parseChallenge,
  parseCredentials,
} from "./authentication-headers.ts";
import { digestAlgorithms, digestHashes, digestResponse, verifyDigest } from "./digest.ts";

it.each([
  ["MD5", "8ca523f5e9506fed4657c9700eebdbec"],
  ["SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"],
] as const)("%s gives the response of RFC 7616 3.9.1", (algorithm, response) => {
  const terms = {
    algorithm,
    nonce: "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",
    uri: "/dir/index.html",
    count: { nc: "00000001", cnonce: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ" },
  };
  expect(digestResponse(terms, "GET", digestHashes("Mufasa", "http-auth@example.org", "Circle of Life"))).toBe(
    response,
  );
});

it("an answered challenge verifies with its password and method, and with no others", async () => {
  const text = fc.string({ unit: fc.constantFrom(...'aZ é"\\,=<:'), minLength: 1 });
  const challenges = fc.record(
    {
      realm: text,
      nonce: text,
      opaque: text,
      algorithm: fc.constantFrom(...digestAlgorithms),
      qop: fc.boolean(),
      stale: fc.boolean(),
    },
    { noNullPrototype: true },
  );
  const property = fc.property(challenges, text, text, (challenge, username, password) => {
    expect(parseChallenge(formatChallenge(challenge))).toEqual(challenge);
    const answer = { username, password, method: "INVITE", uri: "sip:a,b@h", nonceCount: 26, cnonce: username };
    const credentials = parseCredentials(formatCredentials(answerChallenge(challenge, answer)))!;
    const hashes = digestHashes(username, challenge.realm, password);
    expect(verifyDigest(credentials, "INVITE", hashes)).toBe(true);
    expect(verifyDigest(credentials, "BYE", hashes)).toBe(false);
    expect(verifyDigest({ ...credentials, response: `${credentials.response}0` }, "INVITE", hashes)).toBe(false);
    expect(verifyDigest(credentials, "INVITE", digestHashes(username, challenge.realm, `${password}x`))).toBe(false);
  });
  await fc.assert(property, { seed: 7616, numRuns: 100 });
});

it("MD5 is the algorithm unless one is named, and auth may be one qop of several", () => {
  expect(parseChallenge('DIGEST Realm=r,nonce = "n", qop="auth-int, auth"')).toMatchObject({
    algorithm: "MD5",
    qop: true,
  });
  expect(parseChallenge('Digest realm=r,nonce=n,qop="auth-int"')).toBeUndefined();
});

it.each([
  "Basic YTpi",
  "Digest username=a,realm=r,nonce=n,uri=u",
  "Digest username=a,realm=r,nonce=n,uri=u,response=0,algorithm=MD5-sess",
  "Digest username=a,realm=r,nonce=n,uri=u,response=0,qop=auth,nc=1,cnonce=c",
  "Digest username=a,realm=r,nonce=n,uri=u,response=0,qop=auth-int,nc=00000001,cnonce=c",
])("%s cannot be verified", (value) => expect(parseCredentials(value)).toBeUndefined());
