import type { Tag } from "../packets/trunk.ts";
import type { Playout, Voice } from "../sessions/playout.ts";
import type { KeptPacket, KeptTurn } from "./kept-turn.ts";
import type { Opening, Place } from "./opening.ts";

/** Taken and RTP go to different sockets, so only time keeps them in order. */
const LEAD_MS = 20;

export type Hearers = Pick<Playout, "carry" | "send" | "announce">;

/** Listeners who began to catch up together, and their place in the opening. */
export class Cohort<Listeners extends Hearers = Playout> {
  readonly playout: Listeners;
  readonly #opening: Opening;
  /** Otherwise confined bursts are left out like silence. */
  readonly #isDistinguished: boolean;
  #burst: { readonly turn: KeptTurn; packet: number; voice: Voice } | undefined;
  /** How long after it was spoken a packet is sent. It never grows. */
  #lagMs = Number.POSITIVE_INFINITY;

  constructor(opening: Opening, playout: Listeners, isDistinguished: boolean) {
    this.#opening = opening;
    this.playout = playout;
    this.#isDistinguished = isDistinguished;
  }

  get place(): Place | undefined {
    return this.#burst;
  }

  /** Sends what is due. Returns false once nothing is left, and its listeners must be given the next live packet. */
  advance(now: number): boolean {
    const burst = this.#burst;
    if (!burst) return this.#beginNextBurst(now);
    const from = burst.packet;
    for (let kept = burst.turn.packetAt(from); kept; kept = burst.turn.packetAt(++burst.packet)) {
      if (!this.#mayHear(kept)) continue;
      if (kept.at + this.#lagMs > now) return true;
      if (kept.confined !== burst.voice.confined) burst.voice = this.#carry(burst.voice.talker, kept);
      this.playout.send("rtp", burst.voice, kept.packet);
    }
    if (burst.turn === this.#opening.turns.at(-1)) return false;
    // What follows a burst waits for a tick behind its last packet.
    return burst.packet > from || this.#beginNextBurst(now);
  }

  #beginNextBurst(now: number): boolean {
    const { turns } = this.#opening;
    let owesIdle = this.#burst !== undefined;
    for (const turn of turns.slice(this.#burst ? turns.indexOf(this.#burst.turn) + 1 : 0)) {
      if (turn.talker === undefined) {
        if (owesIdle) this.playout.carry(undefined);
        if (owesIdle && turn.herald) this.playout.announce(turn.herald);
        owesIdle = false;
        continue;
      }
      const first = turn.packets.find((kept) => this.#mayHear(kept));
      if (!first) continue;
      const voice = this.#carry(turn.talker, first);
      if (turn.herald) this.playout.announce(turn.herald, voice);
      this.#burst = { turn, packet: 0, voice };
      this.#lagMs = Math.min(this.#lagMs, now + LEAD_MS - first.at);
      return true;
    }
    return false;
  }

  #mayHear({ confined }: KeptPacket): boolean {
    return !confined || this.#isDistinguished;
  }

  #carry(talker: Tag, { confined }: KeptPacket): Voice {
    const voice = { talker, confined };
    this.playout.carry(voice);
    return voice;
  }
}
