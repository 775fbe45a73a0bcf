const KEPT_MS = 600_000;
const MOST_KEPT = 100_000;

/** What is remembered of ended things, so that a late message does not bring them back. The oldest go first. */
export class Tombstones<Value> {
  readonly #entries = new Map<string, { value: Value; until: number }>();

  get(id: string): Value | undefined {
    return this.#entries.get(id)?.value;
  }

  set(id: string, value: Value, now: number): void {
    this.#entries.delete(id);
    this.#entries.set(id, { value, until: now + KEPT_MS });
    for (const [oldest, { until }] of this.#entries) {
      if (until > now && this.#entries.size <= MOST_KEPT) break;
      this.#entries.delete(oldest);
    }
  }
}
