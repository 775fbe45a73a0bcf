// What both ends of a STUN keep-alive (RFC 5626 section 8) need of RFC 5389.

export const Stun = {
  headerBytes: 20,
  magicCookie: 0x2112_a442,
  binding: { request: 0x0001, indication: 0x0011, success: 0x0101, error: 0x0111 },
  xorMappedAddress: 0x0020,
} as const;

export interface StunAttribute {
  readonly type: number;
  readonly value: Uint8Array;
  /** Where its padding ends, which is beyond a message that is cut short. */
  readonly end: number;
}

/** RFC 5626 8: no SIP message begins with 0 or 1, and every Binding message does. */
export function isStun(bytes: Uint8Array): boolean {
  return bytes[0] === 0 || bytes[0] === 1;
}

/** The magic cookie and the transaction ID, which a response repeats. */
export function stunTransactionOf(message: Uint8Array): Uint8Array {
  return message.subarray(4, Stun.headerBytes);
}

/** RFC 5389 section 15. */
export function* stunAttributesOf(message: Uint8Array): Generator<StunAttribute> {
  const view = new DataView(message.buffer, message.byteOffset, message.length);
  for (let at: number = Stun.headerBytes; at + 4 <= message.length; ) {
    const size = view.getUint16(at + 2);
    const end = at + 4 + 4 * Math.ceil(size / 4);
    yield { type: view.getUint16(at), value: message.subarray(at + 4, at + 4 + size), end };
    at = end;
  }
}

/** RFC 5389 15.2: masks a port or an address, and unmasks it again. */
export function stunMasked(part: ArrayLike<number>, transaction: Uint8Array): Uint8Array {
  return Uint8Array.from(part, (byte, at) => byte ^ (transaction[at] ?? 0));
}
