const TICK_MS = 20;

export interface Ticking {
  tick(now: number): void;
}

/** One timer for all that a relay sends by its own clock. It runs only while there is any, and does not drift. */
export class Ticker {
  readonly #members = new Set<Ticking>();
  #timer: NodeJS.Timeout | undefined;
  #dueAt = 0;

  add(member: Ticking): void {
    this.#members.add(member);
    if (this.#timer) return;
    this.#dueAt = performance.now();
    this.#schedule(this.#dueAt);
  }

  remove(member: Ticking): void {
    this.#members.delete(member);
    if (this.#members.size === 0) this.stop();
  }

  stop(): void {
    this.#members.clear();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Ticks that were missed are not made up for. */
  #schedule(now: number): void {
    this.#dueAt += TICK_MS * Math.max(1, Math.ceil((now - this.#dueAt) / TICK_MS));
    this.#timer = setTimeout(() => this.#tick(), Math.ceil(this.#dueAt - now)).unref();
  }

  #tick(): void {
    const now = performance.now();
    this.#schedule(now);
    for (const member of this.#members) member.tick(now);
  }
}
