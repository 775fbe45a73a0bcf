import type { HeaderField, HeaderFields, HeaderFieldsInit } from "@talkburst/sip";

export const SESSION_KEY_HEADER = "PoC-Session-Key";

/** RFC 6086 5.2.2: we know the mechanism, and receive no package. */
export const recvInfo: HeaderField = ["Recv-Info", ""];

/** What makes an INFO the announcement of a Multicast PoC Channel (RFC 6086 4.2.1, 4.3.1). */
export const announcing: HeaderFieldsInit = [
  ["Info-Package", "poc-multicast"],
  ["Content-Disposition", "Info-Package"],
];

/** RFC 6086 5.2.3: a response has Recv-Info if its request has, and only then. */
export function recvInfoFor(request: HeaderFields): HeaderFieldsInit {
  return request.get("recv-info") === undefined ? [] : [recvInfo];
}

/** 16 bytes in base64 (RFC 4648 4), with or without its padding. */
export function readSessionKey(value: string): Uint8Array | undefined {
  // A copy, since a small Buffer is a view of a pool that others share.
  return /^[a-z0-9+/]{22}(==)?$/i.test(value) ? Uint8Array.from(Buffer.from(value, "base64")) : undefined;
}
