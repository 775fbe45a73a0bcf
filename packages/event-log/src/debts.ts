import { within } from "@talkburst/runtime";
import type { Debt } from "./aggregate.ts";

interface Collection<Effect> {
  debt: Debt<Effect>;
  retryMs: number;
  timer?: NodeJS.Timeout;
}

const FIRST_RETRY_MS = 50;
const SLOWEST_RETRY_MS = 500;
/** A thousand invitations started at once would hold the process, and the first answer, up for seconds. */
export const MAX_UNDER_WAY = 32;
/** An effect whose receiver is slow or gone gives its turn up after this long. */
const TURN_MS = 250;

/** Sees one aggregate's debts paid: performs each new one, and again after a failure while it is still owed. */
export class Debts<Effect> {
  readonly #open = new Map<string, Collection<Effect>>();
  readonly #perform: (effect: Effect) => Promise<void>;
  readonly #onFailure: (debt: Debt<Effect>, error: unknown) => void;
  /** The newest debts come first, so that a caller's answer does not wait behind the invitations still to go. */
  #due: Collection<Effect>[] = [];
  #underWay = 0;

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
    const fresh: Collection<Effect>[] = [];
    for (const debt of owed) {
      const known = this.#open.get(debt.id);
      if (known) {
        known.debt = debt;
        continue;
      }
      const collection = { debt, retryMs: FIRST_RETRY_MS };
      this.#open.set(debt.id, collection);
      fresh.push(collection);
    }
    this.#due = [...fresh, ...this.#due.filter((collection) => this.#isOpen(collection))];
    this.#startDue();
  }

  #isOpen(collection: Collection<Effect>): boolean {
    return this.#open.get(collection.debt.id) === collection;
  }

  #startDue(): void {
    for (const collection of this.#due.splice(0, MAX_UNDER_WAY - this.#underWay)) {
      this.#underWay++;
      void within(TURN_MS, this.#collect(collection)).then(() => {
        this.#underWay--;
        this.#startDue();
      });
    }
  }

  async #collect(collection: Collection<Effect>): Promise<void> {
    let failure: { error: unknown } | undefined;
    try {
      await this.#perform(collection.debt.effect);
    } catch (error) {
      failure = { error };
    }
    if (!this.#isOpen(collection)) return;
    if (failure) this.#onFailure(collection.debt, failure.error);
    const pause = failure ? collection.retryMs : collection.debt.repeatMs;
    collection.retryMs = failure ? Math.min(collection.retryMs * 2, SLOWEST_RETRY_MS) : FIRST_RETRY_MS;
    if (pause === undefined) return;
    collection.timer = setTimeout(() => {
      this.#due.push(collection);
      this.#startDue();
    }, pause);
  }
}
