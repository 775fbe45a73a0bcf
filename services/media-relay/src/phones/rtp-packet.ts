import { payloadBytes, payloadTypeOf, sequenceOf, ssrcOf } from "../packets/rtp.ts";

const HEADER_BYTES = 12;
const VERSION = 0x80;
const PADDING = 0x20;
const MARKER = 0x80;

/** RFC 3550 5.1, less what a phone's streams do not carry on: contributing sources, extension and padding. */
export interface RtpPacket {
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
  readonly payload: Uint8Array;
}

/** The payload shares the packet's memory. */
export function readRtp(packet: Buffer): RtpPacket | undefined {
  const bytes = payloadBytes(packet);
  if (bytes < 0) return undefined;
  const end = packet.length - (packet.readUInt8(0) & PADDING ? packet.readUInt8(packet.length - 1) : 0);
  return {
    marker: (packet.readUInt8(1) & MARKER) !== 0,
    payloadType: payloadTypeOf(packet),
    sequence: sequenceOf(packet),
    timestamp: packet.readUInt32BE(4),
    ssrc: ssrcOf(packet),
    payload: packet.subarray(end - bytes, end),
  };
}

/** The sequence number and the timestamp may be counts that have outgrown their fields. */
export function writeRtp({ marker, payloadType, sequence, timestamp, ssrc, payload }: RtpPacket): Buffer {
  const packet = Buffer.allocUnsafe(HEADER_BYTES + payload.length);
  packet[0] = VERSION;
  packet[1] = (marker ? MARKER : 0) | payloadType;
  packet.writeUInt16BE(sequence & 0xffff, 2);
  packet.writeUInt32BE(timestamp >>> 0, 4);
  packet.writeUInt32BE(ssrc, 8);
  packet.set(payload, HEADER_BYTES);
  return packet;
}
