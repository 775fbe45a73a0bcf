import type { Attached, Gate } from "@talkburst/contracts/relay";
import { type Stamp, type Tag, tagOf } from "../packets/trunk.ts";

/** How long a talker's last packets may still come over the trunk after its turn, if nobody else has spoken. */
export const TRAILING_MS = 200;

export interface Turn {
  readonly epoch: number;
  readonly turn: number;
  readonly talker: Tag | undefined;
}

export function isLater(a: Turn, b: Turn): boolean {
  return a.epoch === b.epoch ? a.turn > b.turn : a.epoch > b.epoch;
}

/**
 * Who is heard in one session. Gates come from the floor, and stamped packets from other relays may bring news of one
 * first. Either moves the gate only forward, so listeners hear talkers one after another and never by turns.
 */
export class TalkGate {
  #ordered: Attached = { gate: { turn: 0 }, gateEpoch: 0 };
  #stamp: Stamp | undefined;
  /** The latest turn that we know of, from the floor or from a stamp. */
  #current: Turn = { epoch: 0, turn: 0, talker: undefined };
  #trailing: { readonly talker: Tag; readonly until: number } | undefined;

  /** The gate as a floor last set it. */
  get ordered(): Attached {
    return this.#ordered;
  }

  /** Of the latest turn that we know of. */
  get talker(): Tag | undefined {
    return this.#current.talker;
  }

  /** Returns false, and changes nothing, for a gate that is older than the one in force. */
  order(epoch: number, gate: Gate, now: number): boolean {
    const talker = gate.talker === undefined ? undefined : tagOf(gate.talker);
    const next = { epoch, turn: gate.turn, talker };
    if (isLater({ epoch: this.#ordered.gateEpoch, turn: this.#ordered.gate.turn, talker }, next)) return false;
    this.#ordered = { gate, gateEpoch: epoch };
    this.#stamp = talker === undefined ? undefined : { epoch, turn: gate.turn, talker };
    if (!isLater(this.#current, next)) this.#advance(next, now);
    return true;
  }

  /** For a packet from a leg of this relay: the stamp to pass it on with, if it is heard. */
  admitLocal(participant: string): Stamp | undefined {
    if (participant !== this.#ordered.gate.talker || this.#stamp?.talker !== this.#current.talker) return undefined;
    this.#trailing = undefined;
    return this.#stamp;
  }

  /** For a packet from another relay. A stamp below the session's `epoch` brings no news that we would obey. */
  admitStamped(stamp: Stamp, epoch: number, now: number): boolean {
    if (stamp.epoch >= epoch && isLater(stamp, this.#current)) {
      this.#advance({ epoch: stamp.epoch, turn: stamp.turn, talker: stamp.talker }, now);
    }
    // An older stamp will do: a floor may name the same talker again, and its relay may hear of that last.
    if (stamp.talker === this.#current.talker) {
      this.#trailing = undefined;
      return true;
    }
    return stamp.talker === this.#trailing?.talker && now < this.#trailing.until;
  }

  #advance(next: Turn, now: number): void {
    const { talker } = this.#current;
    if (talker !== undefined && talker !== next.talker) this.#trailing = { talker, until: now + TRAILING_MS };
    this.#current = next;
  }
}
