import type { Debt } from "./aggregate.ts";
import { Debts } from "./debts.ts";

const EFFECT_ATTEMPTS = 5;
const RETRY_MS = 250;

interface Courier<Effect> {
  perform(effect: Effect): Promise<void>;
  /** Without a debt, it was a plain effect. */
  onFailure(error: unknown, debt?: Debt<Effect>): void;
}

/** Lets out what one aggregate has decided: an effect is tried a few times, and a debt for as long as it is owed. */
export class Outbox<Effect> {
  readonly #courier: Courier<Effect>;
  /** Most aggregates owe nothing most of the time. */
  #debts: Debts<Effect> | undefined;

  constructor(courier: Courier<Effect>) {
    this.#courier = courier;
  }

  /** `owed` is all that is owed now. */
  release(effects: readonly Effect[], owed: readonly Debt<Effect>[]): void {
    for (const effect of effects) void this.#try(effect);
    if (owed.length > 0) {
      this.#debts ??= new Debts(
        (effect) => this.#courier.perform(effect),
        (debt, error) => this.#courier.onFailure(error, debt),
      );
    }
    this.#debts?.update(owed);
    if (owed.length === 0) this.#debts = undefined;
  }

  async #try(effect: Effect): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#courier.perform(effect);
      } catch (error) {
        this.#courier.onFailure(error);
        if (attempt === EFFECT_ATTEMPTS) return;
        await new Promise((resolve) => setTimeout(resolve, attempt * RETRY_MS).unref());
      }
    }
  }
}
