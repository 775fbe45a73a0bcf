import type { Debt } from "./aggregate.ts";

interface Collection<Effect> {
  debt: Debt<Effect>;
  timer?: NodeJS.Timeout;
}

const FIRST_RETRY_MS = 50;
const SLOWEST_RETRY_MS = 500;

/** Sees one aggregate's debts paid: performs each new one, and again after a failure while it is still owed. */
export class Debts<Effect> {
  readonly #open = new Map<string, Collection<Effect>>();
  readonly #perform: (effect: Effect) => Promise<void>;
  readonly #onFailure: (debt: Debt<Effect>, error: unknown) => void;

  constructor(perform: (effect: Effect) => Promise<void>, onFailure: (debt: Debt<Effect>, error: unknown) => void) {
    this.#perform = perform;
    this.#onFailure = onFailure;
  }

  /** Takes all that is owed now. */
  update(owed: readonly Debt<Effect>[]): void {
    const ids = new Set(owed.map((debt) => debt.id));
    for (const [id, collection] of this.#open) {
      if (ids.has(id)) continue;
      clearTimeout(collection.timer);
      this.#open.delete(id);
    }
    for (const debt of owed) {
      const known = this.#open.get(debt.id);
      if (known) {
        known.debt = debt;
        continue;
      }
      const collection = { debt };
      this.#open.set(debt.id, collection);
      void this.#collect(collection, FIRST_RETRY_MS);
    }
  }

  async #collect(collection: Collection<Effect>, retryMs: number): Promise<void> {
    let failure: { error: unknown } | undefined;
    try {
      await this.#perform(collection.debt.effect);
    } catch (error) {
      failure = { error };
    }
    if (this.#open.get(collection.debt.id) !== collection) return;
    if (failure) this.#onFailure(collection.debt, failure.error);
    const pause = failure ? retryMs : collection.debt.repeatMs;
    const nextRetryMs = failure ? Math.min(retryMs * 2, SLOWEST_RETRY_MS) : FIRST_RETRY_MS;
    if (pause !== undefined) collection.timer = setTimeout(() => void this.#collect(collection, nextRetryMs), pause);
  }
}
