import { PACKETS_PER_LEG } from "../load.ts";
import { SteadyRate } from "../steady-rate.ts";

/** Longer than any T1, so only a gate whose floor is away stays open over it. */
const ABANDONED_MS = 7000;

/**
 * The packets a second to reserve for one talk burst: what is expected, and after three seconds the most that it has
 * kept up. Room that a pause in speech leaves is not given away, for the speech comes back.
 */
export class TalkerRate {
  /** The packet path adds to it. */
  packets = 0;
  readonly #expected: number;
  /** From the first packet on. */
  #measured: SteadyRate | undefined;
  #highest = 0;
  #latest = 0;
  #sampled = 0;
  #sampledAt: number;
  #heardAt: number;
  #isAbandoned = false;

  constructor(now: number, previous?: TalkerRate) {
    this.#expected = Math.max(PACKETS_PER_LEG, previous ? previous.#highest || previous.#expected : 0);
    this.#sampledAt = now;
    this.#heardAt = now;
  }

  get perSecond(): number {
    return this.#isAbandoned ? 0 : this.#highest || this.#expected;
  }

  /** Returns how many packets have come since the last sample. */
  sample(now: number): number {
    const packets = this.packets - this.#sampled;
    this.#sampled = this.packets;
    if (packets > 0) {
      this.#heardAt = now;
      this.#measured ??= new SteadyRate(3, this.packets, now);
    }
    this.#isAbandoned = now - this.#heardAt > ABANDONED_MS;
    this.#latest = (packets * 1000) / Math.max(1, now - this.#sampledAt);
    this.#sampledAt = now;
    this.#reserve(this.#measured?.sample(this.packets, now) ?? 0);
    return packets;
  }

  /** A relay that is behind cannot wait three seconds to learn who has sped up. */
  believeLatest(): void {
    if (this.#latest > this.perSecond) this.#reserve(this.#latest);
  }

  #reserve(perSecond: number): void {
    // Jitter must not tip a relay that is exactly full.
    const isAsUsual = Math.abs(perSecond - PACKETS_PER_LEG) <= PACKETS_PER_LEG / 5;
    this.#highest = Math.max(this.#highest, isAsUsual ? PACKETS_PER_LEG : Math.round(perSecond));
  }
}
