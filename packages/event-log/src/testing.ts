import { type Aggregate, execute, settle } from "./aggregate.ts";

/**
 * Drives an aggregate on virtual time, as the host would. Every event and every state goes through its stored form,
 * so a test also shows that a new owner would arrive at the same state.
 */
export class Rehearsal<State, Command, Event, Effect> {
  readonly #aggregate: Aggregate<State, Command, Event, Effect>;
  #owed = new Set<string>();
  state: State;
  now: number;
  /** Of the last `when` or `after`. */
  events: Event[] = [];
  /** Of the last `when` or `after`: its effects, then the debts that it brought. */
  effects: Effect[] = [];

  constructor(aggregate: Aggregate<State, Command, Event, Effect>, key: string, now: number = Date.UTC(2030, 0)) {
    this.#aggregate = aggregate;
    this.state = aggregate.initial(key);
    this.now = now;
  }

  when(...commands: readonly Command[]): this {
    this.#begin();
    for (const command of commands) {
      this.#take(execute(this.#aggregate, this.state, command, this.now));
      this.#settle();
    }
    return this;
  }

  /** Lets time pass, stopping at each deadline on the way. */
  after(milliseconds: number): this {
    this.#begin();
    const end = this.now + milliseconds;
    for (let due = this.#deadline(); due <= end; due = this.#deadline()) {
      this.now = Math.max(this.now, due);
      this.#settle();
      if (this.#deadline() <= this.now) throw new Error(`${this.#aggregate.kind} does nothing about its deadline`);
    }
    this.now = end;
    return this;
  }

  /** A new owner takes over: `effects` becomes all that is owed. */
  takeOver(): this {
    this.#begin();
    this.#owed.clear();
    this.#settle();
    return this;
  }

  #deadline(): number {
    return this.#aggregate.deadline?.(this.state) ?? Number.POSITIVE_INFINITY;
  }

  #begin(): void {
    this.events = [];
    this.effects = [];
  }

  #take({ events, effects }: { events: readonly Event[]; effects: readonly Effect[] }): void {
    const { event: wire, snapshot, evolve } = this.#aggregate;
    for (const event of events) this.state = evolve(this.state, wire.decode(wire.encode(event).finish()));
    this.state = snapshot.decode(snapshot.encode(this.state).finish());
    this.events.push(...events);
    this.effects.push(...effects);
  }

  #settle(): void {
    this.#take(settle(this.#aggregate, this.state, this.now));
    const owed = this.#aggregate.owed?.(this.state) ?? [];
    this.effects.push(...owed.filter((debt) => !this.#owed.has(debt.id)).map((debt) => debt.effect));
    this.#owed = new Set(owed.map((debt) => debt.id));
  }
}
