import { DeadlineQueue, type Waiting } from "./deadline-queue.ts";
import { type Conditions, deadlineOf, type Timed } from "./machine.ts";

export interface Entry<Context> extends Waiting {
  readonly key: string;
  readonly context: Context;
  readonly conditions: Conditions;
}

/** An effect with the transaction that it came from. */
export type From<Effect, Context> = Effect & { readonly key: string; readonly context: Context };

/** Transactions by key and by deadline: what the client's side and the server's have in common. */
export abstract class TransactionTable<Item extends Entry<unknown>, Effect> {
  protected readonly entries = new Map<string, Item>();
  readonly #deadlines = new DeadlineQueue<Item>();

  get size(): number {
    return this.entries.size;
  }

  /** When `advance` next has work; Infinity if never. Any other call may change it. */
  get deadline(): number {
    return this.#deadlines.first?.deadline ?? Infinity;
  }

  /** Some transaction still waits for a final response or an ACK. It looks at each, so ask only when shutting down. */
  get busy(): boolean {
    for (const entry of this.entries.values()) if (this.waits(entry)) return true;
    return false;
  }

  /** Fires the timers that are due. */
  advance(now: number): Effect[] {
    const effects: Effect[] = [];
    for (let due = this.#deadlines.first; due && due.deadline <= now; due = this.#deadlines.first) {
      effects.push(...this.fire(due, now));
    }
    return effects;
  }

  protected abstract fire(entry: Item, now: number): Effect[];

  protected abstract waits(entry: Item): boolean;

  /** Keeps the entry until the state's deadline, or drops it when it has terminated. */
  protected keep(entry: Item, state: Timed | undefined): void {
    if (state) {
      this.entries.set(entry.key, entry);
      this.#deadlines.set(entry, deadlineOf(state));
    } else {
      this.entries.delete(entry.key);
      this.#deadlines.delete(entry);
    }
  }
}
