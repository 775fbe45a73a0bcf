/** A client repeats an unanswered request sooner than this (T11). One that comes later is a new press. */
const REPEAT_GAP_MS = 1500;
/** A request that is still being repeated after this long is counted then, since it may never be decided. */
const HOPELESS_MS = 3000;

/** Times one participant's floor request, from the arrival of its first copy. Times are in milliseconds. */
export class AccessClock {
  #firstAt: number | undefined;
  #lastAt = Number.NEGATIVE_INFINITY;
  #counted = false;

  /** Gives an access time when it stops waiting for the decision. */
  requested(now: number): number | undefined {
    if (this.#firstAt === undefined || now - this.#lastAt > REPEAT_GAP_MS) {
      this.#firstAt = now;
      this.#counted = false;
    }
    this.#lastAt = now;
    return now - this.#firstAt >= HOPELESS_MS ? this.#count(now) : undefined;
  }

  /** Gives the access time, unless that press has been counted. */
  decided(now: number): number | undefined {
    const time = this.#count(now);
    this.#firstAt = undefined;
    return time;
  }

  #count(now: number): number | undefined {
    if (this.#firstAt === undefined || this.#counted) return undefined;
    this.#counted = true;
    return now - this.#firstAt;
  }
}
