import { md5 } from "@noble/hashes/legacy.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { encodeText } from "../syntax/text.ts";

/** RFC 3261 22.4 and RFC 8760. */
export const digestAlgorithms = ["MD5", "SHA-256"] as const;
export type DigestAlgorithm = (typeof digestAlgorithms)[number];

/** H(username:realm:password), in lower-case hex: all that a server needs to keep of a password. */
export interface DigestHashes {
  md5: string;
  sha256: string;
}

/** What a response is computed over, beside the password and the method. */
export interface DigestTerms {
  readonly algorithm: DigestAlgorithm;
  readonly nonce: string;
  readonly uri: string;
  /** Present with qop=auth; absent in the older form of RFC 2069. `nc` is eight hex digits. */
  readonly count?: { readonly nc: string; readonly cnonce: string } | undefined;
}

function hash(algorithm: DigestAlgorithm, text: string): string {
  return bytesToHex((algorithm === "MD5" ? md5 : sha256)(encodeText(text)));
}

export function digestHashes(username: string, realm: string, password: string): DigestHashes {
  const a1 = `${username}:${realm}:${password}`;
  return { md5: hash("MD5", a1), sha256: hash("SHA-256", a1) };
}

/** RFC 7616 3.4.1. */
export function digestResponse(terms: DigestTerms, method: string, hashes: DigestHashes): string {
  const { algorithm, nonce, uri, count } = terms;
  const ha1 = algorithm === "MD5" ? hashes.md5 : hashes.sha256;
  const ha2 = hash(algorithm, `${method}:${uri}`);
  return hash(algorithm, count ? `${ha1}:${nonce}:${count.nc}:${count.cnonce}:auth:${ha2}` : `${ha1}:${nonce}:${ha2}`);
}

/** Takes the same time wherever the first wrong digit is. */
export function verifyDigest(
  credentials: DigestTerms & { readonly response: string },
  method: string,
  hashes: DigestHashes,
): boolean {
  const expected = digestResponse(credentials, method, hashes);
  const given = credentials.response.toLowerCase();
  let difference = expected.length ^ given.length;
  for (let at = 0; at < expected.length; at++) difference |= expected.charCodeAt(at) ^ given.charCodeAt(at);
  return difference === 0;
}
