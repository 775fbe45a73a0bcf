import { NotOwner } from "@talkburst/runtime";
import type { Aggregate } from "./aggregate.ts";
import type { EventLog, StoredCommit } from "./event-log.ts";
import { replay } from "./journal.ts";
import { Resident } from "./resident.ts";

export interface HostOptions<State, Command, Event, Effect> {
  readonly aggregate: Aggregate<State, Command, Event, Effect>;
  /** Carries an effect out. A command that it returns goes back to the same aggregate. */
  perform?(effect: Effect, key: string): Command | undefined | Promise<Command | undefined>;
  /** For logs and metrics: called once for new events, never for replayed ones. */
  onEvents?(key: string, events: readonly Event[], state: State, before: State): void;
  /** The key has left memory: it is empty, was evicted, or was taken by another instance. */
  onGone?(key: string): void;
  /** Whether this instance may decide and act for the key at this moment. */
  mayAct?(key: string): boolean;
  /** An append was under way when the key was evicted: it may land after the next owner has read the log. */
  onLateAppend?(key: string): void;
  /** How many commits a subject holds before a snapshot replaces them. */
  readonly snapshotEvery?: number;
  /** No instance owns the keys: each command reads the log anew, and the conditional append settles races. */
  readonly transient?: boolean;
  /** Effects do not wait for the log. When two instances write one key, `outranks` says whether ours goes on. */
  readonly writeBehind?: { outranks(ours: State, logged: State): boolean };
}

export interface Outcome<State, Event> {
  /** The state once the command, and any that shared its append, took effect. */
  readonly state: State;
  /** The command's own events. */
  readonly events: readonly Event[];
}

/** One key, or all that pass a test. */
type Keys = string | ((key: string) => boolean);

/** Runs the aggregates of one kind: their log, effects, debts, deadlines and snapshots. */
export class Host<State, Command, Event, Effect = never> {
  readonly #log: EventLog;
  readonly #options: HostOptions<State, Command, Event, Effect>;
  readonly #residents = new Map<string, Resident<State, Command, Event, Effect>>();
  #closed = false;

  constructor(log: EventLog, options: HostOptions<State, Command, Event, Effect>) {
    this.#log = log;
    this.#options = options;
  }

  /**
   * Resolves once the command's events are stored, or with `writeBehind` decided. A key that is not in memory is
   * read from the log first, unless the caller expects it to be `fresh`; if it is not, the append finds out.
   */
  submit(key: string, command: Command, { fresh = false }: { fresh?: boolean } = {}): Promise<Outcome<State, Event>> {
    if (this.#closed) return Promise.reject(new NotOwner("this instance is stopping"));
    this.#log.metrics.commands.inc({ kind: this.#options.aggregate.kind });
    return (this.#residents.get(key) ?? this.#admit(key, fresh ? [] : undefined)).submit(command);
  }

  /** Drops what memory has of a key, and takes it up again from the log. */
  reread(key: string): void {
    if (!this.#closed) (this.#residents.get(key) ?? this.#admit(key, undefined)).reread();
  }

  /** The state in memory. */
  peek(key: string): State | undefined {
    return this.#residents.get(key)?.state;
  }

  /** The state in the log, whoever wrote it. */
  async read(key: string): Promise<State> {
    const { aggregate } = this.#options;
    return replay(aggregate, key, await this.#log.read(aggregate.kind, key));
  }

  get size(): number {
    return this.#residents.size;
  }

  has(key: string): boolean {
    return this.#residents.has(key);
  }

  keys(): string[] {
    return [...this.#residents.keys()];
  }

  *states(): Generator<[key: string, state: State]> {
    for (const [key, { state }] of this.#residents) if (state !== undefined) yield [key, state];
  }

  /** Reads every aggregate of some partitions. The function returned takes them up: deadlines, debts and all. */
  async recover(partitions: readonly number[]): Promise<() => void> {
    const stored = await this.#log.readPartitions(this.#options.aggregate.kind, partitions);
    return (): void => {
      for (const [key, commits] of stored) {
        this.#residents.get(key)?.dismiss();
        this.#admit(key, commits).wake();
      }
    };
  }

  /** Resolves when all that these keys have decided is stored. */
  async flush(keys: Keys = (): boolean => true): Promise<void> {
    await Promise.all(this.#residentsOf(keys).map((resident) => resident.flushed()));
  }

  /** Forgets keys at once: no more deadlines, effects or appends. */
  evict(keys: Keys): void {
    for (const resident of this.#residentsOf(keys)) resident.dismiss();
  }

  close(): void {
    this.#closed = true;
    this.evict(() => true);
  }

  #residentsOf(keys: Keys): Resident<State, Command, Event, Effect>[] {
    const named = typeof keys === "string" ? [keys] : this.keys().filter(keys);
    return named.flatMap((key) => this.#residents.get(key) ?? []);
  }

  #admit(key: string, commits: readonly StoredCommit[] | undefined): Resident<State, Command, Event, Effect> {
    const count = (): void => this.#log.metrics.aggregates.set({ kind: this.#options.aggregate.kind }, this.size);
    const resident = new Resident(this.#log, this.#options, key, commits, () => {
      this.#residents.delete(key);
      count();
      this.#options.onGone?.(key);
    });
    this.#residents.set(key, resident);
    count();
    return resident;
  }
}
