import { createHash, createHmac } from "node:crypto";

// Between relays, each packet travels behind this header, in network byte order:
//
//   0  version (1)   1  kind (1)   2  circle (2)   4  epoch (4)   8  turn (8)   16  session tag (8)   24  talker tag (8)

const VERSION = 1;
const HEADER_BYTES = 32;
const KINDS = ["rtp", "rtcp"] as const;
/** Added to the kind of a packet that has a circle. A relay that knows nothing of circles drops it. */
const CONFINED = KINDS.length;

/** As a circle: the packet is for all participants. */
export const EVERYONE = 0;

export type TrunkKind = (typeof KINDS)[number];

/** Stands for an id of any length in a header of fixed size. */
export type Tag = bigint;

/** The gate under which a packet was let in. */
export interface Stamp {
  readonly epoch: number;
  readonly turn: number;
  readonly talker: Tag;
}

export interface TrunkPacket extends Stamp {
  readonly kind: TrunkKind;
  readonly session: Tag;
  /** The digest of the participants who alone may hear it, or {@link EVERYONE}. */
  readonly circle: number;
  readonly packet: Buffer;
}

export function tagOf(id: string): Tag {
  return createHash("sha256").update(id).digest().readBigUInt64BE(0);
}

/** A participant knows its session's id. Without the relays' secret it cannot make a packet that one of them takes. */
export function sessionTagOf(id: string, secret: string): Tag {
  return createHmac("sha256", secret).update(id).digest().readBigUInt64BE(0);
}

export function encodeTrunk(
  kind: TrunkKind,
  session: Tag,
  stamp: Stamp,
  packet: Buffer,
  circle: number = EVERYONE,
): Buffer {
  const datagram = Buffer.allocUnsafe(HEADER_BYTES + packet.length);
  datagram.writeUInt8(VERSION, 0);
  datagram.writeUInt8(KINDS.indexOf(kind) + (circle === EVERYONE ? 0 : CONFINED), 1);
  datagram.writeUInt16BE(circle, 2);
  datagram.writeUInt32BE(stamp.epoch, 4);
  datagram.writeBigUInt64BE(BigInt(stamp.turn), 8);
  datagram.writeBigUInt64BE(session, 16);
  datagram.writeBigUInt64BE(stamp.talker, 24);
  datagram.set(packet, HEADER_BYTES);
  return datagram;
}

export function decodeTrunk(datagram: Buffer): TrunkPacket | undefined {
  if (datagram.length <= HEADER_BYTES || datagram.readUInt8(0) !== VERSION) return undefined;
  const circle = datagram.readUInt16BE(2);
  const kind = KINDS[datagram.readUInt8(1) - (circle === EVERYONE ? 0 : CONFINED)];
  if (kind === undefined) return undefined;
  return {
    kind,
    circle,
    epoch: datagram.readUInt32BE(4),
    turn: Number(datagram.readBigUInt64BE(8)),
    session: datagram.readBigUInt64BE(16),
    talker: datagram.readBigUInt64BE(24),
    packet: datagram.subarray(HEADER_BYTES),
  };
}
