import type { Ear as EarTerms } from "@talkburst/contracts/relay";
import type { Counters } from "../counters.ts";
import type { Leg } from "../legs/leg.ts";
import { Ear } from "./ear.ts";

/** The ears of this relay. Each lasts as long as it has a leg. */
export class Ears {
  readonly #byId = new Map<string, Ear>();
  readonly #counters: Counters;

  constructor(counters: Counters) {
    this.#counters = counters;
  }

  /** Gives a leg its ear, another one or none. The new one chooses when the leg is seated again. */
  fit(leg: Leg, terms: EarTerms | undefined): void {
    const former = leg.ear;
    leg.ear = terms && this.#earOf(terms.id);
    if (terms) leg.ear?.legs.set(leg, terms);
    if (!former || former === leg.ear) return;
    former.legs.delete(leg);
    if (former.legs.size === 0) this.#byId.delete(former.id);
    former.reconsider();
  }

  #earOf(id: string): Ear {
    const ear = this.#byId.get(id) ?? new Ear(id, this.#counters);
    this.#byId.set(id, ear);
    return ear;
  }
}
