import { sequenceOf, ssrcOf } from "@talkburst/rtp";
import type { Tag } from "../packets/trunk.ts";
import type { Turn } from "../sessions/talk-gate.ts";

/** About what the objects around a packet take. */
const OVERHEAD_BYTES = 256;

export interface KeptPacket {
  readonly at: number;
  /** Its talker was an ordinary participant of a 1-many-1 session when it was spoken. */
  readonly confined: boolean;
  readonly packet: Buffer;
}

function identityOf({ packet }: KeptPacket): number {
  return ssrcOf(packet) * 0x10000 + sequenceOf(packet);
}

/** Times from two relays are a trunk's delay apart, so they order only what sequence numbers cannot. */
function inSpokenOrder(one: KeptPacket, other: KeptPacket): number {
  if (ssrcOf(one.packet) !== ssrcOf(other.packet)) return one.at - other.at;
  return ((sequenceOf(one.packet) - sequenceOf(other.packet)) << 16) >> 16;
}

/** One turn of the gate, with what was said in it. */
export class KeptTurn implements Turn {
  readonly epoch: number;
  readonly turn: number;
  readonly talker: Tag | undefined;
  /** Its Taken or its Idle. A packet on the trunk may bring news of the turn first. */
  herald: Uint8Array | undefined;
  readonly #packets: KeptPacket[] = [];
  #forgotten = 0;
  #packetBytes = 0;

  constructor({ epoch, turn, talker }: Turn) {
    this.epoch = epoch;
    this.turn = turn;
    this.talker = talker;
  }

  get packets(): readonly KeptPacket[] {
    return this.#packets;
  }

  get bytes(): number {
    return OVERHEAD_BYTES + (this.herald?.length ?? 0) + this.#packetBytes;
  }

  /** From its first packet to its last. */
  get lengthMs(): number {
    return (this.#packets.at(-1)?.at ?? 0) - (this.#packets[0]?.at ?? 0);
  }

  /** Places count from the turn's first packet, also when that has been forgotten. */
  packetAt(place: number): KeptPacket | undefined {
    return this.#packets[place - this.#forgotten];
  }

  add({ at, confined, packet: lent }: KeptPacket): void {
    // A slice of Node's pool would keep all of its 8 KiB alive.
    const packet = Buffer.allocUnsafeSlow(lent.length);
    packet.set(lent);
    this.#packets.push({ at, confined, packet });
    this.#packetBytes += OVERHEAD_BYTES + packet.length;
  }

  /** Adds what another relay has of this turn and we lack. */
  merge(packets: readonly KeptPacket[]): void {
    const known = new Set(this.#packets.map(identityOf));
    const lacking = packets.filter((each) => !known.has(identityOf(each)));
    for (const each of lacking) this.add(each);
    if (lacking.length > 0) this.#packets.sort(inSpokenOrder);
  }

  /** Whether a packet that is coming over the trunk has been fetched already. */
  endsWith(kept: KeptPacket, among: number): boolean {
    return this.#packets.slice(-among).some((each) => identityOf(each) === identityOf(kept));
  }

  forgetBefore(place: number): void {
    for (const { packet } of this.#packets.splice(0, place - this.#forgotten)) {
      this.#packetBytes -= OVERHEAD_BYTES + packet.length;
      this.#forgotten++;
    }
  }
}
