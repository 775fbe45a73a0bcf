/** As much of STUN (RFC 5389) as a keep-alive needs (RFC 5626 section 8): a Binding request without attributes. */

export const TRANSACTION_ID_BYTES = 12;
const HEADER_BYTES = 20;
const MAGIC_COOKIE = 0x2112_a442;
const BINDING_REQUEST = 0x0001;
const BINDING_SUCCESS = 0x0101;
const BINDING_ERROR = 0x0111;
const XOR_MAPPED_ADDRESS = 0x0020;
const IPV4_VALUE_BYTES = 8;
const IPV6_VALUE_BYTES = 20;

/** `mapped` is the address and port that the server saw, in a form that is good only for comparing. */
export type BindingAnswer = { readonly ok: true; readonly mapped: string } | { readonly ok: false };

/** RFC 5626 section 8: no SIP message starts with either byte. */
export function isStun(bytes: Uint8Array): boolean {
  return bytes[0] === 0 || bytes[0] === 1;
}

export function bindingRequest(transactionId: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(HEADER_BYTES);
  const view = new DataView(bytes.buffer);
  view.setUint16(0, BINDING_REQUEST);
  view.setUint32(4, MAGIC_COOKIE);
  bytes.set(transactionId, HEADER_BYTES - TRANSACTION_ID_BYTES);
  return bytes;
}

/** Undefined for anything but a well-formed answer to that request. */
export function readBindingAnswer(bytes: Uint8Array, request: Uint8Array): BindingAnswer | undefined {
  // The cookie and the transaction id, which are also what an address is masked with (15.2).
  const key = request.subarray(4, HEADER_BYTES);
  if (!key.every((byte, at) => bytes[4 + at] === byte)) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (view.getUint16(0) === BINDING_ERROR) return { ok: false };
  if (view.getUint16(0) !== BINDING_SUCCESS) return undefined;
  for (let at = HEADER_BYTES; at + 4 <= bytes.length; at += 4 + 4 * Math.ceil(view.getUint16(at + 2) / 4)) {
    const value = bytes.subarray(at + 4, at + 4 + view.getUint16(at + 2));
    if (view.getUint16(at) !== XOR_MAPPED_ADDRESS) continue;
    if (value.length !== IPV4_VALUE_BYTES && value.length !== IPV6_VALUE_BYTES) return undefined;
    const unmasked = (part: Uint8Array): string => part.map((byte, index) => byte ^ (key[index] ?? 0)).join(".");
    return { ok: true, mapped: `${unmasked(value.subarray(4))}:${unmasked(value.subarray(2, 4))}` };
  }
  return undefined;
}
