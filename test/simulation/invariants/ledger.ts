import { type Aggregate, replay, type StoredCommit } from "@talkburst/event-log";
import type { Process, World } from "../world/world.ts";

/** The snapshot of an empty aggregate expires, so what follows one may start from it or from nothing. */
type States<State> = [State, ...State[]];

interface Entry<State> {
  readonly states: States<State>;
  readonly writer: Process;
}

/**
 * No acknowledged write is lost. It folds the stored bytes of one kind of aggregate, as a new owner would. A snapshot
 * must hold just that state, and so must the memory of an owner that writes after another.
 */
export class Ledger<State, Event> {
  readonly #world: World;
  readonly #aggregate: Aggregate<State, never, Event, unknown>;
  readonly #onEvent: (event: Event, before: State) => void;
  readonly #entries = new Map<string, Entry<State>>();
  /** By sequence, the states left by commits that followed another writer's. */
  readonly #handOvers = new Map<number, States<State>>();

  constructor(
    world: World,
    aggregate: Aggregate<State, never, Event, unknown>,
    onEvent: (event: Event, before: State) => void,
  ) {
    this.#world = world;
    this.#aggregate = aggregate;
    this.#onEvent = onEvent;
  }

  stateOf(key: string): State {
    return this.#entries.get(key)?.states[0] ?? this.#aggregate.initial(key);
  }

  /** The keys whose deadline has passed, by more than clocks differ and an append takes. */
  get overdue(): string[] {
    const isOverdue = (state: State): boolean =>
      (this.#aggregate.deadline?.(state) ?? Infinity) < this.#world.wallClock - 1000;
    return [...this.#entries.keys()].filter((key) => isOverdue(this.stateOf(key))).map((key) => `${key} is overdue`);
  }

  stored(key: string, commit: StoredCommit, writer: Process): void {
    const aggregate = this.#aggregate;
    const before = this.#entries.get(key);
    let states = before?.states ?? [aggregate.initial(key)];
    if (commit.snapshot) {
      const kept = replay(aggregate, key, [commit]);
      this.#world.count("snapshot");
      this.#world.note(`stores ${commit.id}, a snapshot of ${key}`);
      this.#expectAmong(states, kept, `the snapshot ${commit.id} of ${key} is not what the commits before it leave`);
      states = aggregate.isEmpty(kept) ? [aggregate.initial(key), kept] : [kept];
    }
    for (const bytes of commit.events) {
      const event = aggregate.event.decode(bytes);
      this.#world.note(`stores ${commit.id} for ${key}`, event);
      this.#onEvent(event, states[0]);
      states = states.map((state) => aggregate.evolve(state, event)) as States<State>;
    }
    this.#entries.set(key, { states, writer });
    if (commit.snapshot) return;
    if ((before?.writer ?? writer) !== writer) this.#handOvers.set(commit.sequence, states);
    if ((aggregate.deadline?.(states[0]) ?? Infinity) <= commit.at) {
      this.#world.violate("no aggregate spins or misses its deadline", `${commit.id} leaves ${key} past its deadline`);
    }
  }

  acknowledged(key: string, sequence: number, peek: () => unknown): void {
    const stored = this.#handOvers.get(sequence);
    if (!stored) return;
    this.#world.count("aggregate written by a new owner");
    this.#world.after(0, () => {
      const held = peek() as State | undefined;
      if (held === undefined) return;
      this.#expectAmong(stored, held, `${this.#world.current.id} acts on a state of ${key} that is not the log's`);
    });
  }

  #expectAmong(states: States<State>, found: State, detail: string): void {
    const bytesOf = (state: State): Uint8Array => this.#aggregate.snapshot.encode(state).finish();
    const bytes = bytesOf(found);
    if (states.some((state) => Buffer.compare(bytesOf(state), bytes) === 0)) return;
    this.#world.violate("no acknowledged write is lost", detail);
  }
}
