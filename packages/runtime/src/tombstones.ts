/** What is remembered of ended things, so that a late message does not bring them back. The oldest go first. */
export class Tombstones<Value> {
  readonly #keptMs: number;
  readonly #mostKept: number;
  readonly #entries = new Map<string, { value: Value; until: number }>();

  constructor({ keptMs = 600_000, mostKept = 100_000 }: { keptMs?: number; mostKept?: number } = {}) {
    this.#keptMs = keptMs;
    this.#mostKept = mostKept;
  }

  get(id: string): Value | undefined {
    return this.#entries.get(id)?.value;
  }

  set(id: string, value: Value, now: number): void {
    this.#entries.delete(id);
    this.#entries.set(id, { value, until: now + this.#keptMs });
    this.sweep(now);
  }

  sweep(now: number): void {
    for (const [oldest, { until }] of this.#entries) {
      if (until > now && this.#entries.size <= this.#mostKept) return;
      this.#entries.delete(oldest);
    }
  }
}
