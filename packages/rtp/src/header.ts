// Only `headerOf` allocates, so the rest may be used for each packet that a relay forwards.

export const FIXED_HEADER_BYTES = 12;
/** Bits of the first octet. */
export const VERSION_2 = 0x80;
export const HAS_EXTENSION = 0x10;
const HAS_PADDING = 0x20;
/** Of the second octet. */
export const MARKER = 0x80;

/** In place of a length. */
export const NOT_RTP = -1;

/** RFC 3550 5.1. */
export interface RtpHeader {
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
}

/** With the CSRCs and the extension (RFC 3550 5.3.1), or {@link NOT_RTP}. */
export function headerLengthOf(packet: Uint8Array): number {
  const first = packet[0] ?? 0;
  if ((first & 0xc0) !== VERSION_2) return NOT_RTP;
  let length = FIXED_HEADER_BYTES + 4 * (first & 0x0f);
  if (first & HAS_EXTENSION) length += 4 + 4 * uint16At(packet, length + 2);
  return length <= packet.length ? length : NOT_RTP;
}

/** Without padding, or {@link NOT_RTP}. */
export function payloadLengthOf(packet: Uint8Array): number {
  const header = headerLengthOf(packet);
  if (header === NOT_RTP) return NOT_RTP;
  const padding = (packet[0] ?? 0) & HAS_PADDING ? (packet[packet.length - 1] ?? 0) : 0;
  return Math.max(packet.length - header - padding, NOT_RTP);
}

export function payloadTypeOf(packet: Uint8Array): number {
  return (packet[1] ?? 0) & ~MARKER;
}

export function sequenceOf(packet: Uint8Array): number {
  return uint16At(packet, 2);
}

export function ssrcOf(packet: Uint8Array): number {
  return uint32At(packet, 8);
}

/** Of a packet that is known to be RTP. */
export function headerOf(packet: Uint8Array): RtpHeader {
  return {
    marker: ((packet[1] ?? 0) & MARKER) !== 0,
    payloadType: payloadTypeOf(packet),
    sequence: sequenceOf(packet),
    timestamp: uint32At(packet, 4),
    ssrc: ssrcOf(packet),
  };
}

/** The sequence number and the timestamp may be counts that have outgrown their fields. */
export function setHeader(packet: Uint8Array, { marker, payloadType, sequence, timestamp, ssrc }: RtpHeader): void {
  packet[0] = VERSION_2;
  packet[1] = (marker ? MARKER : 0) | payloadType;
  setUint16(packet, 2, sequence);
  setUint32(packet, 4, timestamp);
  setUint32(packet, 8, ssrc);
}

function uint16At(packet: Uint8Array, at: number): number {
  return ((packet[at] ?? 0) << 8) | (packet[at + 1] ?? 0);
}

function uint32At(packet: Uint8Array, at: number): number {
  return uint16At(packet, at) * 0x1_0000 + uint16At(packet, at + 2);
}

function setUint16(packet: Uint8Array, at: number, value: number): void {
  packet[at] = value >>> 8;
  packet[at + 1] = value;
}

function setUint32(packet: Uint8Array, at: number, value: number): void {
  setUint16(packet, at, value >>> 16);
  setUint16(packet, at + 2, value);
}
