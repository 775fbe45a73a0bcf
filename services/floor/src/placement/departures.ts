/** Far longer than an assignment is repeated, or can be under way. */
const REMEMBERED_MS = 5 * 60_000;
const MAX_REMEMBERED = 200_000;

/** For a while, the epoch up to which each session that left this instance must not come back. */
export class Departures {
  /** Oldest first. */
  readonly #sessions = new Map<string, { readonly epoch: number; readonly at: number }>();

  /** 0 for a session that has not left, infinite for one that is over. */
  lastEpoch(sessionId: string): number {
    return this.#sessions.get(sessionId)?.epoch ?? 0;
  }

  note(sessionId: string, epoch: number, now: number): void {
    const highest = Math.max(epoch, this.lastEpoch(sessionId));
    this.#sessions.delete(sessionId);
    this.#sessions.set(sessionId, { epoch: highest, at: now });
  }

  sweep(now: number): void {
    for (const [sessionId, { at }] of this.#sessions) {
      if (now - at < REMEMBERED_MS && this.#sessions.size <= MAX_REMEMBERED) return;
      this.#sessions.delete(sessionId);
    }
  }
}
