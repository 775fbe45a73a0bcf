/** Work that is done in order within a key, and side by side across keys. */
export class Lanes {
  readonly #lanes = new Map<string, { tail: Promise<unknown>; length: number }>();
  readonly #maxLength: number;
  readonly #maxTotal: number;
  #total = 0;

  constructor(maxLength: number, maxTotal: number) {
    this.#maxLength = maxLength;
    this.#maxTotal = maxTotal;
  }

  get size(): number {
    return this.#total;
  }

  /** Undefined when there is no room. A failure is the caller's, and does not hold up the lane. */
  run<T>(key: string, work: () => Promise<T>): Promise<T> | undefined {
    const isFull = (this.#lanes.get(key)?.length ?? 0) >= this.#maxLength || this.#total >= this.#maxTotal;
    return isFull ? undefined : this.force(key, work);
  }

  /** For work of our own, which cannot be refused. */
  force<T>(key: string, work: () => Promise<T>): Promise<T> {
    const lane = this.#lanes.get(key) ?? { tail: Promise.resolve(), length: 0 };
    this.#lanes.set(key, lane);
    lane.length++;
    this.#total++;
    const leave = (): void => {
      this.#total--;
      if (--lane.length === 0) this.#lanes.delete(key);
    };
    const result = lane.tail.then(work);
    lane.tail = result.then(leave, leave);
    return result;
  }
}
