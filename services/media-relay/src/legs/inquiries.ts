import type { Leg } from "./leg.ts";

const FIRST_WAIT_MS = 10_000;
const LONGEST_WAIT_MS = 300_000;
const MOST_AT_ONCE = 200;

/**
 * The order to close a leg may be lost, and silence proves nothing. So the relay asks about a leg that no floor
 * attends to: soon at first, and then ever less often, since a leg may rightly wait long for a session.
 */
export class Inquiries {
  readonly #unattended = new WeakMap<Leg, { readonly dueAt: number; readonly waitMs: number }>();

  /** The legs to ask about now. */
  due(legs: Iterable<Leg>, now: number): Leg[] {
    const due: Leg[] = [];
    for (const leg of legs) {
      const waiting = this.#unattended.get(leg);
      if (leg.seat?.session.floor) this.#unattended.delete(leg);
      else if (!waiting) this.#wait(leg, FIRST_WAIT_MS, now);
      else if (waiting.dueAt <= now && due.length < MOST_AT_ONCE) {
        due.push(leg);
        this.#wait(leg, Math.min(2 * waiting.waitMs, LONGEST_WAIT_MS), now);
      }
    }
    return due;
  }

  #wait(leg: Leg, waitMs: number, now: number): void {
    this.#unattended.set(leg, { dueAt: now + waitMs, waitMs });
  }
}
