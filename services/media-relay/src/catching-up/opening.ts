import { isLater, type Turn } from "../sessions/talk-gate.ts";
import { type KeptPacket, KeptTurn } from "./kept-turn.ts";

/** How many packets a copy fetched from a third relay may be ahead of the talker's own. */
const OVERTAKEN = 8;

/** The memory that all openings of a relay take together. */
export interface Allowance {
  readonly limit: number;
  bytes: number;
}

export interface Place {
  readonly turn: KeptTurn;
  readonly packet: number;
}

/** What has been said in a session since its start (RFC 4964), turn by turn. */
export class Opening {
  /** How long it takes to hear, without the silences between bursts. */
  lengthMs = 0;
  hasSpeech = false;
  readonly #allowance: Allowance;
  readonly #turns: KeptTurn[] = [];

  constructor(allowance: Allowance) {
    this.#allowance = allowance;
  }

  get turns(): readonly KeptTurn[] {
    return this.#turns;
  }

  announce(turn: Turn, herald: Uint8Array | undefined): void {
    this.#change(this.#keptOf(turn), (kept) => {
      if (herald) kept.herald = Uint8Array.from(herald);
    });
  }

  keep(turn: Turn, packet: KeptPacket): void {
    this.#change(this.#keptOf(turn), (kept) => {
      if (!kept.endsWith(packet, OVERTAKEN)) kept.add(packet);
    });
  }

  /** It moves packets from their places, so nobody may be listening yet. */
  merge(turn: Turn, packets: readonly KeptPacket[]): void {
    this.#change(this.#keptOf(turn), (kept) => kept.merge(packets));
  }

  /** Frees what lies before all of those places: everything, if there are none. */
  forgetBefore(places: readonly Place[]): void {
    for (let [first] = this.#turns; first; [first] = this.#turns) {
      const here = places.filter(({ turn }) => turn === first).map(({ packet }) => packet);
      if (here.length > 0) {
        this.#change(first, (kept) => kept.forgetBefore(Math.min(...here)));
        return;
      }
      this.#allowance.bytes -= first.bytes;
      this.#turns.shift();
    }
  }

  /** A floor that takes over names the same turn again, in its own epoch. */
  #keptOf(turn: Turn): KeptTurn {
    const known = this.#turns.findLast((each) => each.turn === turn.turn && each.talker === turn.talker);
    if (known) return known;
    const kept = new KeptTurn(turn);
    this.#turns.splice(this.#turns.findLastIndex((each) => !isLater(each, turn)) + 1, 0, kept);
    this.#allowance.bytes += kept.bytes;
    return kept;
  }

  #change(kept: KeptTurn, change: (kept: KeptTurn) => void): void {
    const { bytes, lengthMs } = kept;
    change(kept);
    this.#allowance.bytes += kept.bytes - bytes;
    this.lengthMs += kept.lengthMs - lengthMs;
    this.hasSpeech ||= kept.packets.length > 0;
  }
}
