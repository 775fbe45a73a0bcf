/** Runs the tasks of each key one after another. */
export class Lanes {
  readonly #lanes = new Map<string, { last: Promise<unknown>; length: number }>();

  /** Of all keys, those with a task. */
  get size(): number {
    return this.#lanes.size;
  }

  lengthOf(key: string): number {
    return this.#lanes.get(key)?.length ?? 0;
  }

  run(key: string, task: () => Promise<void>): Promise<void> {
    const lane = this.#lanes.get(key) ?? { last: Promise.resolve(), length: 0 };
    const result = lane.last.then(task).finally(() => {
      if (--lane.length === 0) this.#lanes.delete(key);
    });
    lane.length++;
    // The caller handles a failure; the next task only waits for it.
    lane.last = result.catch(() => undefined);
    this.#lanes.set(key, lane);
    return result;
  }
}
