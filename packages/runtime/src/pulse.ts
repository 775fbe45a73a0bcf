import { HEARTBEAT_MS } from "./presence.ts";

/**
 * Notices that this process was paused for so long that others may have taken its work over. What waited for it
 * meanwhile, in sockets and in timers, is stale.
 */
export class Pulse {
  /** The heartbeat shares our timer: waking up is most of what an idle process costs. */
  onBeat: (() => void) | undefined;
  readonly #longestGapMs: number;
  readonly #listeners = new Set<(pausedMs: number) => void>();
  readonly #timer = setInterval(() => {
    this.check(performance.now());
    this.onBeat?.();
  }, HEARTBEAT_MS);
  #checkedAt = performance.now();
  #wokeAt = Number.NEGATIVE_INFINITY;

  constructor(longestGapMs: number) {
    this.#longestGapMs = longestGapMs;
  }

  /** Returns when it last woke. Call it before acting on input, which may be read before our own timer runs. */
  check(now: number): number {
    const gap = now - this.#checkedAt;
    this.#checkedAt = now;
    if (gap > this.#longestGapMs) {
      this.#wokeAt = now;
      for (const listener of this.#listeners) listener(gap);
    }
    return this.#wokeAt;
  }

  onWake(listener: (pausedMs: number) => void): void {
    this.#listeners.add(listener);
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
