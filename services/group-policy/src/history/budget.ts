const MAX_RECORDS = 50_000;
const MAX_MS = 1000;

/** The work that one request may start. What it has not reached by then is left to the next. */
export class Budget {
  readonly #endsAt = performance.now() + MAX_MS;
  #records = 0;

  count(): void {
    this.#records++;
  }

  get isSpent(): boolean {
    return this.#records >= MAX_RECORDS || performance.now() > this.#endsAt;
  }
}
