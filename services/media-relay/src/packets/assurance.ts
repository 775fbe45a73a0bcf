import type { Tag } from "./trunk.ts";

// On the trunk, from the sender of a session's channel. Its first byte is no version of a media packet's.
//
//   0  mark (1)   1  session tag (8)   9  key generation (4)   13  is sent (1)

const MARK = 0xf1;
const BYTES = 14;

/** "I send the channel under this generation", or "no longer". */
export interface Assurance {
  readonly session: Tag;
  readonly generation: number;
  readonly isSent: boolean;
}

export function isAssurance(datagram: Buffer): boolean {
  return datagram[0] === MARK;
}

export function encodeAssurance({ session, generation, isSent }: Assurance): Buffer {
  const datagram = Buffer.alloc(BYTES, MARK);
  datagram.writeBigUInt64BE(session, 1);
  datagram.writeUInt32BE(generation, 9);
  datagram.writeUInt8(Number(isSent), 13);
  return datagram;
}

export function decodeAssurance(datagram: Buffer): Assurance | undefined {
  if (datagram.length < BYTES) return undefined;
  return { session: datagram.readBigUInt64BE(1), generation: datagram.readUInt32BE(9), isSent: datagram[13] === 1 };
}
