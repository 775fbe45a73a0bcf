import { FIXED_HEADER_BYTES, HAS_EXTENSION, MARKER, NOT_RTP, payloadLengthOf } from "@talkburst/rtp";
import { APP, SENDER_REPORT } from "./rtcp.ts";

/** The longest packet that is taken from a client or sent to one. */
export const MAX_PACKET_BYTES = 1500;

/** The size of the payload, or {@link NOT_RTP}, which is also what RTCP gets (RFC 5761 4). */
export function payloadBytes(packet: Buffer): number {
  const second = packet[1] ?? 0;
  return second >= SENDER_REPORT && second <= APP ? NOT_RTP : payloadLengthOf(packet);
}

/**
 * Cuts the header extension out of a valid packet, in place. SDP never negotiates one, and it may carry the
 * sender's CNAME (RFC 7941).
 */
export function withoutExtension(packet: Buffer): Buffer {
  const flags = packet.readUInt8(0);
  if (!(flags & HAS_EXTENSION)) return packet;
  const header = FIXED_HEADER_BYTES + 4 * (flags & 0x0f);
  const extension = 4 + 4 * packet.readUInt16BE(header + 2);
  packet[0] = flags & ~HAS_EXTENSION;
  return packet.copyWithin(extension, 0, header).subarray(extension);
}

export function setPayloadType(packet: Buffer, payloadType: number): void {
  packet[1] = (packet.readUInt8(1) & MARKER) | payloadType;
}
