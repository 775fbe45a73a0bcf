const FRAME_BYTES = 160;
const RTP_HEADER_BYTES = 12;
/** The header, one CSRC, the extension and the tag. */
const CHANNEL_OVERHEAD_BYTES = RTP_HEADER_BYTES + 4 + 12 + 10;
/** In the extension, which SRTP leaves in the clear. */
const TALKERS_SEQUENCE_AT = 21;

export const CHANNEL_PORT = 5004;
export const FLUTE_PORT = 5006;

/** Which of the talker's packets a datagram carries, and how. Read without the channel's code. */
export interface Speech {
  readonly way: "unicast" | "channel";
  readonly sequence: number;
  readonly ssrc: number;
}

export function speechIn(bytes: Buffer): Speech | undefined {
  const overhead = bytes.length - FRAME_BYTES;
  if (overhead === RTP_HEADER_BYTES && bytes[0] === 0x80 && bytes.readUInt8(1) % 128 === 0)
    return { way: "unicast", sequence: bytes.readUInt16BE(2), ssrc: bytes.readUInt32BE(8) };
  if (overhead === CHANNEL_OVERHEAD_BYTES && bytes[0] === 0x91)
    return { way: "channel", sequence: bytes.readUInt16BE(TALKERS_SEQUENCE_AT), ssrc: bytes.readUInt32BE(8) };
  return undefined;
}

/** How many packets after `first` it is. */
export function distance(first: number, sequence: number): number {
  return (sequence - first) & 0xffff;
}
