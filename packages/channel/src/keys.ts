import { aeskw } from "@noble/ciphers/aes.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { utf8ToBytes } from "@noble/hashes/utils.js";

export const SESSION_KEY_BYTES = 16;
export const MASTER_KEY_BYTES = 16;
export const MASTER_SALT_BYTES = 14;

/** The SRTP master key and master salt of one generation of a channel. */
export interface TrafficKey {
  readonly key: Uint8Array;
  readonly salt: Uint8Array;
}

/** HKDF-SHA-256 (RFC 5869). Keys for different purposes tell nothing of each other. */
export function derive(secret: Uint8Array, purpose: string, length: number): Uint8Array {
  return hkdf(sha256, secret, undefined, utf8ToBytes(`talkburst ${purpose}`), length);
}

/** Whoever has the secret can derive it, so it is never stored and never sent between services. */
export function trafficKeyOf(secret: string, sessionId: string, generation: number): TrafficKey {
  const purpose = `traffic key ${generation} ${sessionId}`;
  const material = derive(utf8ToBytes(secret), purpose, MASTER_KEY_BYTES + MASTER_SALT_BYTES);
  return { key: material.slice(0, MASTER_KEY_BYTES), salt: material.slice(MASTER_KEY_BYTES) };
}

function wrappingKeyOf(secret: string): Uint8Array {
  return derive(utf8ToBytes(secret), "session key wrap", 32);
}

export function assertSessionKey(key: Uint8Array): void {
  if (key.length !== SESSION_KEY_BYTES)
    throw new RangeError(`a session key has ${SESSION_KEY_BYTES} bytes, not ${key.length}`);
}

/** A client's session key as an event may hold it: AES Key Wrap (RFC 3394). Throws unless it has 16 bytes. */
export function wrapSessionKey(secret: string, key: Uint8Array): Uint8Array {
  assertSessionKey(key);
  return aeskw(wrappingKeyOf(secret)).encrypt(Uint8Array.from(key));
}

/** Nothing when it was changed, or wrapped under another secret. */
export function unwrapSessionKey(secret: string, wrapped: Uint8Array): Uint8Array | undefined {
  try {
    return aeskw(wrappingKeyOf(secret)).decrypt(Uint8Array.from(wrapped));
  } catch {
    return undefined;
  }
}
