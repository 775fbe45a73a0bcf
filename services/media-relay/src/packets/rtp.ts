import { APP, SENDER_REPORT } from "./rtcp.ts";

/** The longest packet that is taken from a client or sent to one. */
export const MAX_PACKET_BYTES = 1500;

export const NOT_RTP = -1;

const HEADER_BYTES = 12;
const EXTENSION = 0x10;
const MARKER = 0x80;

/** The size of the payload, less header extension and padding (RFC 3550 5.1, 5.3.1), or {@link NOT_RTP}. */
export function payloadBytes(packet: Buffer): number {
  if (packet.length < HEADER_BYTES) return NOT_RTP;
  const flags = packet.readUInt8(0);
  const second = packet.readUInt8(1);
  if (flags >> 6 !== 2 || (second >= SENDER_REPORT && second <= APP)) return NOT_RTP;

  let header = HEADER_BYTES + 4 * (flags & 0x0f);
  if (flags & EXTENSION) {
    if (packet.length < header + 4) return NOT_RTP;
    header += 4 + 4 * packet.readUInt16BE(header + 2);
  }
  const padding = flags & 0x20 ? packet.readUInt8(packet.length - 1) : 0;
  return Math.max(packet.length - header - padding, NOT_RTP);
}

/**
 * Cuts the header extension out of a valid packet, in place. SDP never negotiates one, and it may carry the
 * sender's CNAME (RFC 7941).
 */
export function withoutExtension(packet: Buffer): Buffer {
  const flags = packet.readUInt8(0);
  if (!(flags & EXTENSION)) return packet;
  const header = HEADER_BYTES + 4 * (flags & 0x0f);
  const extension = 4 + 4 * packet.readUInt16BE(header + 2);
  packet[0] = flags & ~EXTENSION;
  return packet.copyWithin(extension, 0, header).subarray(extension);
}

export function payloadTypeOf(packet: Buffer): number {
  return packet.readUInt8(1) & ~MARKER;
}

export function setPayloadType(packet: Buffer, payloadType: number): void {
  packet[1] = (packet.readUInt8(1) & MARKER) | payloadType;
}

export function sequenceOf(packet: Buffer): number {
  return packet.readUInt16BE(2);
}

export function ssrcOf(packet: Buffer): number {
  return packet.readUInt32BE(8);
}
