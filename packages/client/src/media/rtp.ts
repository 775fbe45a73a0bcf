/** RFC 3550 5.1. */
export interface RtpPacket {
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
  readonly payload: Uint8Array;
}

const HEADER_BYTES = 12;
const VERSION = 0x80;
const PADDING = 0x20;
const EXTENSION = 0x10;
const MARKER = 0x80;
const RECEIVER_REPORT = 201;

export function writeRtp(packet: RtpPacket): Uint8Array {
  const bytes = new Uint8Array(HEADER_BYTES + packet.payload.length);
  const view = new DataView(bytes.buffer);
  view.setUint8(0, VERSION);
  view.setUint8(1, (packet.marker ? MARKER : 0) | packet.payloadType);
  view.setUint16(2, packet.sequence);
  view.setUint32(4, packet.timestamp);
  view.setUint32(8, packet.ssrc);
  bytes.set(packet.payload, HEADER_BYTES);
  return bytes;
}

/** Skips contributing sources, the header extension and padding. Undefined for anything but RTP. */
export function readRtp(bytes: Uint8Array): RtpPacket | undefined {
  if (bytes.length < HEADER_BYTES) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const flags = view.getUint8(0);
  if ((flags & 0xc0) !== VERSION) return undefined;
  let start = HEADER_BYTES + 4 * (flags & 0x0f);
  if (flags & EXTENSION) {
    if (start + 4 > bytes.length) return undefined;
    start += 4 + 4 * view.getUint16(start + 2);
  }
  const end = bytes.length - (flags & PADDING ? view.getUint8(bytes.length - 1) : 0);
  if (start > end) return undefined;
  return {
    marker: (view.getUint8(1) & MARKER) !== 0,
    payloadType: view.getUint8(1) & ~MARKER,
    sequence: view.getUint16(2),
    timestamp: view.getUint32(4),
    ssrc: view.getUint32(8),
    payload: new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start),
  };
}

/** RFC 3550 6.4.2, with no report block. */
export function emptyReceiverReport(ssrc: number): Uint8Array {
  const bytes = Uint8Array.of(VERSION, RECEIVER_REPORT, 0, 1, 0, 0, 0, 0);
  new DataView(bytes.buffer).setUint32(4, ssrc);
  return bytes;
}
