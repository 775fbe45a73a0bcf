import { ctr } from "@noble/ciphers/aes.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha1 } from "@noble/hashes/legacy.js";
import { concatBytes } from "@noble/hashes/utils.js";
import { uint, xorInto } from "../octets.ts";

/** What makes one message's keys differ from another's. */
export interface MessageContext {
  readonly csbId: number;
  readonly rand: Uint8Array;
  readonly timestamp: Uint8Array;
}

/** RFC 3830 4.1.2, for a key of one block (256 bits) at most and an output of one HMAC (160 bits) at most. */
function prf(inkey: Uint8Array, label: Uint8Array, length: number): Uint8Array {
  return hmac(sha1, inkey, concatBytes(hmac(sha1, inkey, label), label)).subarray(0, length);
}

/** RFC 3830 4.1.4. */
function messageKey(preShared: Uint8Array, context: MessageContext, constant: number, length: number): Uint8Array {
  const label = concatBytes(uint(4, constant), uint(1, 0xff), uint(4, context.csbId), context.rand);
  return prf(preShared, label, length);
}

/** Encrypts key data, or decrypts it (RFC 3830 4.2.3). */
export function applyKeyStream(preShared: Uint8Array, context: MessageContext, keyData: Uint8Array): Uint8Array {
  const iv = concatBytes(uint(2, 0), uint(4, context.csbId), context.timestamp, uint(2, 0));
  xorInto(iv, 0, messageKey(preShared, context, 0x29b88916, 14));
  return ctr(messageKey(preShared, context, 0x150533e1, 16), iv).encrypt(keyData);
}

/** Over the whole message up to the MAC itself (RFC 3830 5.2). */
export function macOf(preShared: Uint8Array, context: MessageContext, covered: Uint8Array): Uint8Array {
  return hmac(sha1, messageKey(preShared, context, 0x2d22ac75, 20), covered);
}
