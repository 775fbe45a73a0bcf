import { NotOwner, within } from "@talkburst/runtime";
import { execute, type Step, settle } from "./aggregate.ts";
import { Conflict, type EventLog, type StoredCommit } from "./event-log.ts";
import type { HostOptions, Outcome } from "./host.ts";
import { Journal } from "./journal.ts";
import { Outbox } from "./outbox.ts";
import { WriteBehind } from "./write-behind.ts";

interface Letter<State, Command, Event> {
  readonly command: Command;
  resolve(outcome: Outcome<State, Event>): void;
  reject(error: unknown): void;
}

/** Too many commands wait for one aggregate. */
export class Overloaded extends Error {
  override readonly name = "Overloaded";
}

const MAX_WAITING = 8192;
/** Commands that wait are decided together and share one append. */
const MAX_BATCH = 256;
const DEFAULT_SNAPSHOT_EVERY = 32;
const HISTORY_PATIENCE_MS = 20;
const RETRY_MS = 250;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One aggregate in memory: it takes commands in order, stores their events, and then lets their effects out. */
export class Resident<State, Command, Event, Effect> {
  readonly #log: EventLog;
  readonly #options: HostOptions<State, Command, Event, Effect>;
  readonly #key: string;
  readonly #onGone: () => void;
  readonly #journal: Journal<State, Event>;
  readonly #behind: WriteBehind<State, Event> | undefined;
  readonly #outbox = new Outbox<Effect>({
    perform: (effect): Promise<void> => this.#perform(effect),
    onFailure: (error, debt): void => {
      if (debt) this.#log.metrics.retries.inc({ kind: this.#options.aggregate.kind });
      this.#report(error, debt ? `still owed: ${debt.id}` : "an effect failed", "debug");
    },
  });
  #letters: Letter<State, Command, Event>[] = [];
  #state: State | undefined;
  #working: Promise<void> | undefined;
  #woken = false;
  #timer: NodeJS.Timeout | undefined;
  #gone = false;
  #finished = false;
  #mustReread = false;
  #awaitsHistory = false;

  /** Without `commits`, it reads the log before its first decision. */
  constructor(
    log: EventLog,
    options: HostOptions<State, Command, Event, Effect>,
    key: string,
    commits: readonly StoredCommit[] | undefined,
    onGone: () => void,
  ) {
    this.#log = log;
    this.#options = options;
    this.#key = key;
    this.#onGone = onGone;
    this.#journal = new Journal(log, options.aggregate, key, {
      isWanted: (): boolean => !this.#gone,
      // What is written behind has had its effects already, and is stored whether or not we may still act.
      mayWrite: (): boolean => (options.writeBehind ? !this.#gone : this.#mayAct()),
      onLateAppend: (): void => options.onLateAppend?.(key),
    });
    this.#state = commits && this.#journal.restore(commits);
    this.#behind = options.writeBehind && this.#writeBehind(options.writeBehind.outranks);
  }

  get state(): State | undefined {
    return this.#state;
  }

  submit(command: Command): Promise<Outcome<State, Event>> {
    if (this.#letters.length >= MAX_WAITING)
      return Promise.reject(new Overloaded(`${this.#key} has too many commands waiting`));
    return new Promise((resolve, reject) => {
      this.#letters.push({ command, resolve, reject });
      this.wake();
    });
  }

  /** Has it look at its commands, its deadline and its debts. */
  wake(): void {
    this.#woken = true;
    // Starting in a microtask lets commands that arrive together share a batch, and keeps effects from re-entering.
    this.#working ??= Promise.resolve().then(() => this.#work());
  }

  reread(): void {
    this.#mustReread = true;
    this.wake();
  }

  /** Resolves when all that it has decided is in the log and in history. */
  async flushed(): Promise<void> {
    while (!this.#gone && (this.#working || this.#behind?.flushing)) await (this.#working ?? this.#behind?.flushing);
    await this.#journal.archived();
  }

  dismiss(cause: unknown = new NotOwner(`${this.#key} has moved`)): void {
    if (this.#gone) return;
    this.#gone = true;
    clearTimeout(this.#timer);
    this.#outbox.release([], []);
    for (const letter of this.#letters.splice(0)) letter.reject(cause);
    this.#onGone();
  }

  #mayAct(): boolean {
    return !this.#gone && (this.#options.mayAct?.(this.#key) ?? true);
  }

  async #work(): Promise<void> {
    while (!this.#gone && (this.#woken || this.#letters.length > 0)) {
      this.#woken = false;
      const batch = this.#letters.splice(0, MAX_BATCH);
      try {
        if (!this.#mayAct()) throw new NotOwner(`${this.#key} may have moved`);
        if (this.#mustReread || this.#options.transient) this.#state = undefined;
        this.#mustReread = false;
        this.#state ??= await this.#journal.load();
        await this.#decide(this.#state, batch);
        if (!this.#behind && this.#needsCompaction()) await this.#compact(this.#state);
      } catch (error) {
        this.#recover(error, batch);
      }
    }
    this.#working = undefined;
    this.#leaveIfDone();
  }

  /** History must have what a snapshot replaces. When that is slow, commands go on and the snapshot waits. */
  async #compact(state: State): Promise<void> {
    if (this.#awaitsHistory) return;
    const archived = this.#journal.archived();
    if (await within(HISTORY_PATIENCE_MS, archived)) return this.#journal.compact(state);
    this.#awaitsHistory = true;
    void archived.then(() => {
      this.#awaitsHistory = false;
      this.wake();
    });
  }

  async #decide(start: State, batch: Letter<State, Command, Event>[]): Promise<void> {
    const { aggregate } = this.#options;
    const now = Date.now();
    const steps: Step<State, Event, Effect>[] = [];
    const decided: [Letter<State, Command, Event>, readonly Event[]][] = [];
    let state = start;
    for (const letter of batch) {
      try {
        const step = execute(aggregate, state, letter.command, now);
        state = step.state;
        steps.push(step);
        decided.push([letter, step.events]);
      } catch (error) {
        this.#report(error, "a command could not be decided");
        letter.reject(error);
      }
    }
    const rest = settle(aggregate, state, now);
    steps.push(rest);
    const events = steps.flatMap((step) => step.events);
    const commit = this.#journal.commitOf(events, now);
    if (commit && !this.#behind) await this.#journal.append(commit);

    this.#state = rest.state;
    batch.length = 0;
    // If the key has moved meanwhile, its owner may not know of this commit: the sender must repeat its command there.
    const lapse = this.#behind || this.#mayAct() ? undefined : new NotOwner(`${this.#key} may have moved`);
    for (const [letter, own] of decided) {
      if (lapse) letter.reject(lapse);
      else letter.resolve({ state: rest.state, events: own });
    }
    if (this.#gone) return;
    this.#release(
      rest.state,
      steps.flatMap((step) => step.effects),
    );
    this.#behind?.push(commit);
    if (events.length > 0) this.#options.onEvents?.(this.#key, events, rest.state, start);
  }

  #release(state: State, effects: readonly Effect[]): void {
    const { aggregate } = this.#options;
    this.#outbox.release(effects, aggregate.owed?.(state) ?? []);
    const deadline = aggregate.deadline?.(state);
    this.#wakeIn(deadline === undefined ? undefined : deadline - Date.now());
  }

  async #perform(effect: Effect): Promise<void> {
    // An aggregate that has left memory because it is empty may still have an answer to deliver.
    if (!(this.#finished ? (this.#options.mayAct?.(this.#key) ?? true) : this.#mayAct()))
      throw new NotOwner(`${this.#key} may have moved`);
    const result = await this.#options.perform?.(effect, this.#key);
    if (result !== undefined && !this.#gone) await this.submit(result);
  }

  #recover(error: unknown, batch: readonly Letter<State, Command, Event>[]): void {
    if (error instanceof Conflict && !this.#gone) {
      // Memory is only a cache: read the log again, and decide again.
      this.#state = undefined;
      this.#letters = [...batch, ...this.#letters];
      this.#woken = true;
      return;
    }
    for (const letter of batch) letter.reject(this.#gone ? new NotOwner(`${this.#key} has moved`) : error);
    if (this.#gone) return;
    if (!(error instanceof NotOwner)) this.#report(error, "an aggregate cannot go on");
    if (this.#options.transient) this.dismiss(error);
    else this.#wakeIn(error instanceof NotOwner ? RETRY_MS : 20 * RETRY_MS);
  }

  #wakeIn(delayMs: number | undefined): void {
    clearTimeout(this.#timer);
    this.#timer =
      delayMs === undefined
        ? undefined
        : setTimeout(() => this.wake(), Math.min(Math.max(delayMs, 1), LONGEST_TIMER_MS));
  }

  #needsCompaction(): boolean {
    const { aggregate, snapshotEvery = DEFAULT_SNAPSHOT_EVERY } = this.#options;
    const { length } = this.#journal;
    return length >= snapshotEvery || (length > 0 && this.#state !== undefined && aggregate.isEmpty(this.#state));
  }

  #leaveIfDone(): void {
    if (this.#gone || this.#working || this.#behind?.flushing || this.#state === undefined) return;
    if (this.#options.aggregate.isEmpty(this.#state) && this.#journal.length === 0) {
      this.#finished = true;
      this.dismiss();
    } else if (this.#options.transient) {
      void this.#journal.archived().then(() => this.#working || this.dismiss());
    }
  }

  #writeBehind(outranks: (ours: State, logged: State) => boolean): WriteBehind<State, Event> {
    const state = (): State => this.#state ?? this.#options.aggregate.initial(this.#key);
    return new WriteBehind(this.#journal, {
      state,
      needsCompaction: (): boolean => this.#needsCompaction(),
      outranks: (logged): boolean => outranks(state(), logged),
      onDropped: (): void => this.#log.metrics.dropped.inc({ kind: this.#options.aggregate.kind }),
      onIdle: (): void => this.#leaveIfDone(),
      onFenced: (cause): void => {
        // A conflict is how a take-over normally shows.
        if (!this.#gone) this.#report(cause, "gave an aggregate up", cause instanceof Conflict ? "debug" : "error");
        this.dismiss();
      },
    });
  }

  #report(error: unknown, message: string, level: "debug" | "error" = "error"): void {
    this.#log.context.log[level]({ err: error, kind: this.#options.aggregate.kind, key: this.#key }, message);
  }
}
