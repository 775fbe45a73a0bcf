import { viewOf } from "../octets.ts";

export const FIXED_HEADER_BYTES = 12;
export const VERSION_2 = 0x80;
export const HAS_EXTENSION = 0x10;
const HAS_PADDING = 0x20;
const MARKER = 0x80;

/** RFC 3550 5.1. */
export interface RtpHeader {
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
}

/** With the CSRCs and the extension. Nothing when this is no RTP packet. */
export function headerLengthOf(packet: Uint8Array): number | undefined {
  const first = packet[0] ?? 0;
  if ((first & 0xc0) !== VERSION_2) return undefined;
  let length = FIXED_HEADER_BYTES + 4 * (first & 0x0f);
  if (first & HAS_EXTENSION) length += 4 + 4 * (((packet[length + 2] ?? 0) << 8) | (packet[length + 3] ?? 0));
  return length <= packet.length ? length : undefined;
}

/** Without padding. Nothing when this is no RTP packet. */
export function payloadOf(packet: Uint8Array): Uint8Array | undefined {
  const start = headerLengthOf(packet);
  const end = packet.length - ((packet[0] ?? 0) & HAS_PADDING ? (packet.at(-1) ?? 0) : 0);
  return start !== undefined && start <= end ? packet.subarray(start, end) : undefined;
}

export function headerOf(packet: Uint8Array): RtpHeader {
  const view = viewOf(packet);
  return {
    marker: (view.getUint8(1) & MARKER) !== 0,
    payloadType: view.getUint8(1) & ~MARKER,
    sequence: view.getUint16(2),
    timestamp: view.getUint32(4),
    ssrc: view.getUint32(8),
  };
}

/** A packet that leaves `gap` bytes between the fixed header and the payload. */
export function rtpPacket(header: RtpHeader, payload: Uint8Array, gap = 0): Uint8Array {
  const packet = new Uint8Array(FIXED_HEADER_BYTES + gap + payload.length);
  const view = viewOf(packet);
  view.setUint8(0, VERSION_2);
  view.setUint8(1, (header.marker ? MARKER : 0) | header.payloadType);
  view.setUint16(2, header.sequence);
  view.setUint32(4, header.timestamp);
  view.setUint32(8, header.ssrc);
  packet.set(payload, FIXED_HEADER_BYTES + gap);
  return packet;
}
