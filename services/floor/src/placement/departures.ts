import { Tombstones } from "@talkburst/runtime";

/** Far longer than an assignment is repeated, or can be under way. */
const REMEMBERED_MS = 5 * 60_000;
const MAX_REMEMBERED = 200_000;

/** For a while, the epoch up to which each session that left this instance must not come back. */
export class Departures {
  readonly #epochs = new Tombstones<number>({ keptMs: REMEMBERED_MS, mostKept: MAX_REMEMBERED });

  /** 0 for a session that has not left, infinite for one that is over. */
  lastEpoch(sessionId: string): number {
    return this.#epochs.get(sessionId) ?? 0;
  }

  note(sessionId: string, epoch: number, now: number): void {
    this.#epochs.set(sessionId, Math.max(epoch, this.lastEpoch(sessionId)), now);
  }

  sweep(now: number): void {
    this.#epochs.sweep(now);
  }
}
