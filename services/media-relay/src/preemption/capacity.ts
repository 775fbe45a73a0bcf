/** What the relay did between two looks at it. */
export interface Sample {
  readonly elapsedMs: number;
  /** How long it had nothing waiting, in any socket. */
  readonly idleMs: number;
  /** Datagrams that the kernel dropped, since they were not read in time. */
  readonly overflowed: number;
  /** Datagrams of the bursts that it carried, in and out. */
  readonly carried: number;
}

/** A relay that is idle for less than this share of its time has a standing queue. */
const SATURATED = 0.02;
const SUSTAINED_MS = 1000;
const SUSTAINED_SAMPLES = 4;
/** A relay that is three quarters busy needs three times the length of a pause to catch up. */
const CATCH_UP = 3;
/** Of what it carried while it was behind. The rest empties the queues. */
const BACK_OFF = 0.8;
/** Shedding a load as light as this frees nothing: whatever holds the relay up, it is not its own work. */
export const LEAST_CAPACITY = 10_000;
const HOLD_MS = 5000;
/** The capacity grows while the relay is idle for this share of its time. */
const RELAXED = 0.25;
const GROWTH_PER_SECOND = 0.05;

interface Strain {
  readonly samples: number;
  readonly lastedMs: number;
  readonly longestMs: number;
  readonly bestRate: number;
}

const NO_STRAIN: Strain = { samples: 0, lastedMs: 0, longestMs: 0, bestRate: 0 };

/** The datagrams a second that a relay can carry: its budget, or less after it has fallen behind. */
export class Capacity {
  readonly #budget: number;
  readonly #intervalMs: number;
  #perSecond: number;
  #strain = NO_STRAIN;
  #calmMs = 0;
  /** It has been found behind, and has not caught up since. */
  #isBehind = false;

  /** A sample that is longer than `intervalMs` holds a pause. */
  constructor(budget: number, intervalMs: number) {
    this.#budget = budget;
    this.#intervalMs = intervalMs;
    this.#perSecond = budget;
  }

  get perSecond(): number {
    return Math.round(this.#perSecond);
  }

  get isReduced(): boolean {
    return this.#perSecond < this.#budget;
  }

  /** Returns whether the relay is found behind, in which case it must carry less than it just has. */
  observe(sample: Sample): boolean {
    const { elapsedMs, idleMs, overflowed } = sample;
    if (overflowed > 0 || idleMs < SATURATED * elapsedMs) {
      this.#calmMs = 0;
      return this.#endure(sample);
    }
    this.#strain = NO_STRAIN;
    this.#isBehind = false;
    this.#calmMs += elapsedMs;
    if (this.#calmMs >= HOLD_MS && idleMs >= RELAXED * elapsedMs) {
      this.#perSecond = Math.min(this.#budget, this.#perSecond * (1 + (GROWTH_PER_SECOND * elapsedMs) / 1000));
    }
    return false;
  }

  #endure({ elapsedMs, overflowed, carried }: Sample): boolean {
    const before = this.#strain;
    const strain = {
      samples: before.samples + 1,
      lastedMs: before.lastedMs + elapsedMs,
      longestMs: Math.max(before.longestMs, elapsedMs),
      bestRate: Math.max(before.bestRate, (carried * 1000) / elapsedMs),
    };
    const pauseMs = Math.max(0, strain.longestMs - this.#intervalMs);
    const isSustained =
      strain.samples >= SUSTAINED_SAMPLES && strain.lastedMs >= SUSTAINED_MS + (1 + CATCH_UP) * pauseMs;
    this.#strain = strain;
    // A queue may be draining, but drops that go on show at once that too little was shed.
    if (!isSustained && !(this.#isBehind && overflowed > 0)) return false;
    this.#strain = NO_STRAIN;
    this.#isBehind = true;
    this.#perSecond = Math.min(this.#perSecond, Math.max(LEAST_CAPACITY, BACK_OFF * strain.bestRate));
    return true;
  }
}
