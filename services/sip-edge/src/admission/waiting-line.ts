import { GOVERNMENT, HIGHEST } from "./precedence.ts";

export interface LineLimits {
  /** Requests with session control at one time. Government Use has as many places again. */
  readonly places: number;
  /** After this a place is free again, so that requests for an instance that is gone do not hold up all others. */
  readonly tenureMs: number;
  /** How long a request may wait for a place. */
  readonly patienceMs: number;
}

export interface Movement<Ticket> {
  readonly started: readonly Ticket[];
  readonly expired: readonly Ticket[];
}

/**
 * Session control works in the order of arrival, so the edge gives it only a few initial requests at a time. The rest
 * wait here, where the highest precedence can go first.
 */
export class WaitingLine<Ticket> {
  readonly #limits: LineLimits;
  /** From the highest precedence down. Each map, like that of the holders, is in the order of its times. */
  readonly #ranks = Array.from({ length: HIGHEST + 1 }, (_, index) => ({
    precedence: HIGHEST - index,
    waiting: new Map<Ticket, number>(),
  }));
  readonly #holders = new Map<Ticket, number>();

  constructor(limits: LineLimits) {
    this.#limits = limits;
  }

  /** How many wait. */
  get size(): number {
    return this.#ranks.reduce((sum, { waiting }) => sum + waiting.size, 0);
  }

  /** When to call `advance`. */
  get deadline(): number {
    const { patienceMs, tenureMs } = this.#limits;
    const oldest = this.#oldest(0);
    return oldest === Infinity ? oldest : Math.min(oldest + patienceMs, earliest(this.#holders) + tenureMs);
  }

  /** The longest wait so far among those that a newcomer of this precedence would stand behind. */
  delay(precedence: number, now: number): number {
    return Math.max(0, now - this.#oldest(precedence));
  }

  join(ticket: Ticket, precedence: number, now: number): Movement<Ticket> {
    const rank = this.#ranks[HIGHEST - precedence];
    if (!rank) throw new RangeError(`${precedence} is not a precedence`);
    rank.waiting.set(ticket, now);
    return this.advance(now);
  }

  /** For a ticket that has started. */
  leave(ticket: Ticket, now: number): Movement<Ticket> {
    this.#holders.delete(ticket);
    return this.advance(now);
  }

  advance(now: number): Movement<Ticket> {
    const { places, tenureMs, patienceMs } = this.#limits;
    const started: Ticket[] = [];
    const expired: Ticket[] = [];
    for (const [ticket, since] of this.#holders) if (since + tenureMs <= now) this.#holders.delete(ticket);
    for (const { precedence, waiting } of this.#ranks) {
      for (const [ticket, since] of waiting) {
        if (since + patienceMs <= now) expired.push(ticket);
        else if (this.#holders.size < (precedence >= GOVERNMENT ? 2 * places : places)) {
          this.#holders.set(ticket, now);
          started.push(ticket);
        } else break;
        waiting.delete(ticket);
      }
    }
    return { started, expired };
  }

  #oldest(least: number): number {
    return Math.min(
      ...this.#ranks.map(({ precedence, waiting }) => (precedence >= least ? earliest(waiting) : Infinity)),
    );
  }
}

function earliest(times: ReadonlyMap<unknown, number>): number {
  return times.values().next().value ?? Infinity;
}
