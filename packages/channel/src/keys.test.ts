import { hkdfSync } from "node:crypto";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { trafficKeyOf, unwrapSessionKey, wrapSessionKey } from "./index.ts";

const seeded = { seed: 3394, numRuns: 100 };
const hex = (octets) => Buffer.from(octets).toString("hex");

it("derives a traffic key by HKDF-SHA-256, as services of any release must (RFC 5869)", () => {
  const { key, salt } = trafficKeyOf("secret", "s1", 7);
  expect([key.length, salt.length]).toEqual([16, 14]);
  expect(hex(key) + hex(salt)).toBe(hex(hkdfSync("sha256", "secret", "", "talkburst traffic key 7 s1", 30)));
});

it("has another traffic key for each secret, session and generation", () => {
  const keys = [
    trafficKeyOf("a", "1", 1),
    trafficKeyOf("b", "1", 1),
    trafficKeyOf("a", "11", 1),
    trafficKeyOf("a", "1", 11),
  ];
  expect(new Set(keys.map(({ key }) => hex(key))).size).toBe(4);
});

it("unwraps a session key only unchanged and under its secret (RFC 3394)", async () => {
  const sessionKeys = fc.uint8Array({ minLength: 16, maxLength: 16 });
  const property = fc.property(sessionKeys, fc.nat(23), (key, at) => {
    const wrapped = wrapSessionKey("secret", key);
    expect(wrapSessionKey("secret", Buffer.from(key))).toEqual(wrapped);
    expect(hex(wrapped)).not.toContain(hex(key));
    expect(unwrapSessionKey("secret", Buffer.from(wrapped))).toEqual(key);
    expect(unwrapSessionKey("another", wrapped)).toBeUndefined();
    expect(unwrapSessionKey("secret", wrapped.with(at, wrapped[at]! ^ 1))).toBeUndefined();
    expect(unwrapSessionKey("secret", wrapped.subarray(0, at))).toBeUndefined();
  });
  await fc.assert(property, seeded);
});

it("refuses to wrap a key of another length", () => {
  expect(() => wrapSessionKey("secret", new Uint8Array(24))).toThrow("a session key has 16 bytes, not 24");
});
