import { OpeningExchange, type OpeningPlace, type TurnPage } from "@talkburst/contracts/relay";
import { NOT_RTP } from "@talkburst/rtp";
import { MAX_PACKET_BYTES, payloadBytes } from "../packets/rtp.ts";
import type { Tag } from "../packets/trunk.ts";
import type { Opening } from "./opening.ts";

// On the trunk, an OpeningExchange travels behind this header. Its first byte is no version of a media packet's.
//
//   0  mark (1)   1  session tag (8)

const MARK = 0xf0;
const HEADER_BYTES = 9;
/** A page stays below a usual MTU, unless a single packet is longer. */
const PAGE_BYTES = 1200;
const FIELD_BYTES = 16;

export type Exchange = NonNullable<OpeningExchange["kind"]>;

export function isExchange(datagram: Buffer): boolean {
  return datagram[0] === MARK;
}

export function encodeExchange(session: Tag, kind: Exchange): Buffer {
  const header = Buffer.alloc(HEADER_BYTES, MARK);
  header.writeBigUInt64BE(session, 1);
  return Buffer.concat([header, OpeningExchange.encode({ kind }).finish()]);
}

/** Undefined if it is malformed. */
export function decodeExchange(datagram: Buffer): { readonly session: Tag; readonly kind: Exchange } | undefined {
  try {
    const { kind } = OpeningExchange.decode(datagram.subarray(HEADER_BYTES));
    const turn = kind?.$case === "page" ? kind.value.turn : undefined;
    const isSpeech = turn?.packets.every(
      ({ packet }) => packet.length <= MAX_PACKET_BYTES && payloadBytes(Buffer.from(packet)) !== NOT_RTP,
    );
    if (!kind || isSpeech === false || (turn?.talker && turn.talker.length !== 8)) return undefined;
    return { session: datagram.readBigUInt64BE(1), kind };
  } catch {
    return undefined;
  }
}

function bytesOf(talker: Tag): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(talker);
  return bytes;
}

/** The piece of an opening that begins at that place, and where the next one does. */
export function pageOf(opening: Opening, place: OpeningPlace, now: number): { turn?: TurnPage; next?: OpeningPlace } {
  const kept = opening.turns[place.turn];
  if (!kept) return {};
  const talker = kept.talker === undefined ? undefined : bytesOf(kept.talker);
  const herald = place.item === 0 ? kept.herald : undefined;
  const turn: TurnPage = { epoch: kept.epoch, turn: kept.turn, talker, herald, packets: [] };
  let bytes = herald?.length ?? 0;
  for (let item = Math.max(place.item, 1); ; item++) {
    const each = kept.packetAt(item - 1);
    if (!each) break;
    bytes += FIELD_BYTES + each.packet.length;
    if (bytes > PAGE_BYTES && item > place.item) return { turn, next: { turn: place.turn, item } };
    turn.packets.push({ ageMs: Math.max(0, Math.round(now - each.at)), confined: each.confined, packet: each.packet });
  }
  return { turn, next: place.turn + 1 < opening.turns.length ? { turn: place.turn + 1, item: 0 } : undefined };
}

export function mergePage(opening: Opening, { epoch, turn, talker, herald, packets }: TurnPage, now: number): void {
  const gate = { epoch, turn, talker: talker && Buffer.from(talker).readBigUInt64BE() };
  opening.announce(gate, herald);
  opening.merge(
    gate,
    packets.map(({ ageMs, confined, packet }) => ({ at: now - ageMs, confined, packet: Buffer.from(packet) })),
  );
}
