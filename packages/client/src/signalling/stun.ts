import { Stun, stunAttributesOf, stunMasked, stunTransactionOf } from "@talkburst/sip";

// The client's end of a keep-alive (RFC 5626 section 8): a Binding request without attributes.

export const TRANSACTION_ID_BYTES = 12;
const IPV4_VALUE_BYTES = 8;
const IPV6_VALUE_BYTES = 20;

/** `mapped` is the address and port that the server saw, in a form that is good only for comparing. */
export type BindingAnswer = { readonly ok: true; readonly mapped: string } | { readonly ok: false };

export function bindingRequest(transactionId: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(Stun.headerBytes);
  const view = new DataView(bytes.buffer);
  view.setUint16(0, Stun.binding.request);
  view.setUint32(4, Stun.magicCookie);
  bytes.set(transactionId, Stun.headerBytes - TRANSACTION_ID_BYTES);
  return bytes;
}

/** Undefined for anything but a well-formed answer to that request. */
export function readBindingAnswer(bytes: Uint8Array, request: Uint8Array): BindingAnswer | undefined {
  const transaction = stunTransactionOf(request);
  if (!transaction.every((byte, at) => bytes[4 + at] === byte)) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (view.getUint16(0) === Stun.binding.error) return { ok: false };
  if (view.getUint16(0) !== Stun.binding.success) return undefined;
  for (const { type, value } of stunAttributesOf(bytes)) {
    if (type !== Stun.xorMappedAddress) continue;
    if (value.length !== IPV4_VALUE_BYTES && value.length !== IPV6_VALUE_BYTES) return undefined;
    const unmasked = (part: Uint8Array): string => stunMasked(part, transaction).join(".");
    return { ok: true, mapped: `${unmasked(value.subarray(4))}:${unmasked(value.subarray(2, 4))}` };
  }
  return undefined;
}
