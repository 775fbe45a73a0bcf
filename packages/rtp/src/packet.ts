import {
  FIXED_HEADER_BYTES,
  headerLengthOf,
  headerOf,
  NOT_RTP,
  payloadLengthOf,
  type RtpHeader,
  setHeader,
  VERSION_2,
} from "./header.ts";

const RECEIVER_REPORT = 201;

/** RFC 3550 5.1, less contributing sources, extension and padding. */
export interface RtpPacket extends RtpHeader {
  readonly payload: Uint8Array;
}

/** Undefined for anything but RTP. The payload shares the packet's memory, and is a plain Uint8Array whatever that is. */
export function readRtp(bytes: Uint8Array): RtpPacket | undefined {
  const length = payloadLengthOf(bytes);
  if (length === NOT_RTP) return undefined;
  const { marker, payloadType, sequence, timestamp, ssrc } = headerOf(bytes);
  const payload = new Uint8Array(bytes.buffer, bytes.byteOffset + headerLengthOf(bytes), length);
  return { marker, payloadType, sequence, timestamp, ssrc, payload };
}

export function writeRtp(packet: RtpPacket): Uint8Array {
  const bytes = new Uint8Array(FIXED_HEADER_BYTES + packet.payload.length);
  setHeader(bytes, packet);
  bytes.set(packet.payload, FIXED_HEADER_BYTES);
  return bytes;
}

/** RFC 3550 6.4.2, with no report block. */
export function emptyReceiverReport(ssrc: number): Uint8Array {
  const bytes = Uint8Array.of(VERSION_2, RECEIVER_REPORT, 0, 1, 0, 0, 0, 0);
  new DataView(bytes.buffer).setUint32(4, ssrc);
  return bytes;
}
