const WINDOW_MS = 1000;

/** The median rate of a count over its last few seconds. A pause, and the rush that follows it, do not move it. */
export class SteadyRate {
  readonly #windows: number;
  #rates: number[] = [];
  #count: number;
  #sampledAt: number;

  /** `windows` is odd. */
  constructor(windows: number, count: number, now: number) {
    this.#windows = windows;
    this.#count = count;
    this.#sampledAt = now;
  }

  /** A second's worth, or undefined until it has had all of its windows. */
  sample(count: number, now: number): number | undefined {
    if (now - this.#sampledAt >= WINDOW_MS) {
      this.#rates = [...this.#rates, ((count - this.#count) * 1000) / (now - this.#sampledAt)].slice(-this.#windows);
      this.#count = count;
      this.#sampledAt = now;
    }
    if (this.#rates.length < this.#windows) return undefined;
    return this.#rates.toSorted((one, other) => one - other)[this.#windows >> 1];
  }
}
