const BURST_SECONDS = 4;

/** A token bucket for each sender, kept as the moment at which it is full again. */
export class FloodGuard {
  readonly #intervalMs: number;
  readonly #fullAt = new Map<string, number>();

  constructor(ratePerSecond: number) {
    this.#intervalMs = 1000 / ratePerSecond;
  }

  admits(sender: string, now: number): boolean {
    const debtMs = Math.max((this.#fullAt.get(sender) ?? now) - now, 0) + this.#intervalMs;
    if (Math.round(debtMs) > BURST_SECONDS * 1000) return false;
    this.#fullAt.set(sender, now + debtMs);
    return true;
  }

  /** Forgets the senders whose buckets are full. */
  sweep(now: number): void {
    for (const [sender, fullAt] of this.#fullAt) if (fullAt <= now) this.#fullAt.delete(sender);
  }
}
