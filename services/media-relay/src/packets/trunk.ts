import { createHash, createHmac } from "node:crypto";

// Between relays, each packet travels behind this header, in network byte order:
//
//   0  version (1)   1  kind (1)   2  circle (2)   4  epoch (4)   8  turn (8)   16  session tag (8)   24  talker tag (8)
//
// In a session that has a channel the version is 2, and the header goes on:
//
//   32  key generation (4)   36  way (1)

const PLAIN = { version: 1, bytes: 32 };
const WITH_CHANNEL = { version: 2, bytes: 37 };
const WAYS = ["unicast", "channel", "returned"] as const;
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

/** How a packet reaches the legs that are tuned to that generation, which is the newest that the talker's relay knows. */
export interface ChannelStamp {
  readonly generation: number;
  /** A `returned` packet is for those legs alone: it was to go on the channel, and did not. */
  readonly way: (typeof WAYS)[number];
}

export interface TrunkPacket extends Stamp {
  readonly kind: TrunkKind;
  readonly session: Tag;
  /** The digest of the participants who alone may hear it, or {@link EVERYONE}. */
  readonly circle: number;
  readonly channel: ChannelStamp | undefined;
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
  channel?: ChannelStamp,
): Buffer {
  const header = channel ? WITH_CHANNEL : PLAIN;
  const datagram = Buffer.allocUnsafe(header.bytes + packet.length);
  datagram.writeUInt8(header.version, 0);
  datagram.writeUInt8(KINDS.indexOf(kind) + (circle === EVERYONE ? 0 : CONFINED), 1);
  datagram.writeUInt16BE(circle, 2);
  datagram.writeUInt32BE(stamp.epoch, 4);
  datagram.writeBigUInt64BE(BigInt(stamp.turn), 8);
  datagram.writeBigUInt64BE(session, 16);
  datagram.writeBigUInt64BE(stamp.talker, 24);
  if (channel) {
    datagram.writeUInt32BE(channel.generation, 32);
    datagram.writeUInt8(WAYS.indexOf(channel.way), 36);
  }
  datagram.set(packet, header.bytes);
  return datagram;
}

export function decodeTrunk(datagram: Buffer): TrunkPacket | undefined {
  const header = datagram[0] === WITH_CHANNEL.version ? WITH_CHANNEL : PLAIN;
  if (datagram.length <= header.bytes || datagram[0] !== header.version) return undefined;
  const circle = datagram.readUInt16BE(2);
  const kind = KINDS[datagram.readUInt8(1) - (circle === EVERYONE ? 0 : CONFINED)];
  const way = header === WITH_CHANNEL ? WAYS[datagram.readUInt8(36)] : undefined;
  if (kind === undefined || (header === WITH_CHANNEL && !way)) return undefined;
  return {
    kind,
    circle,
    epoch: datagram.readUInt32BE(4),
    turn: Number(datagram.readBigUInt64BE(8)),
    session: datagram.readBigUInt64BE(16),
    talker: datagram.readBigUInt64BE(24),
    channel: way && { generation: datagram.readUInt32BE(32), way },
    packet: datagram.subarray(header.bytes),
  };
}
