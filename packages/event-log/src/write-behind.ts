import type { Commit } from "@talkburst/contracts/log";
import { Conflict } from "./event-log.ts";
import type { Journal } from "./journal.ts";

/** The most commits of one aggregate that wait for the log. */
export const MAX_BEHIND = 1024;

interface Writer<State> {
  /** The state after every commit pushed so far. */
  state(): State;
  needsCompaction(): boolean;
  /** Another instance has written this state. Says whether ours still stands. */
  outranks(logged: State): boolean;
  onDropped(): void;
  onIdle(): void;
  onFenced(cause: unknown): void;
}

/** Appends an aggregate's commits in order, after their effects, so that it goes on while the log is away. */
export class WriteBehind<State, Event> {
  readonly #journal: Journal<State, Event>;
  readonly #writer: Writer<State>;
  readonly #waiting: Commit[] = [];
  /** The log no longer leads to our state, by a dropped commit or a foreign one; only a snapshot mends that. */
  #diverged = false;
  #flushing: Promise<void> | undefined;

  constructor(journal: Journal<State, Event>, writer: Writer<State>) {
    this.#journal = journal;
    this.#writer = writer;
  }

  get flushing(): Promise<void> | undefined {
    return this.#flushing;
  }

  push(commit: Commit | undefined): void {
    if (commit && this.#waiting.length < MAX_BEHIND) this.#waiting.push(commit);
    else if (commit) {
      this.#diverged = true;
      this.#writer.onDropped();
    }
    if (!this.#flushing && this.#hasWork()) this.#flushing = this.#flush();
  }

  #hasWork(): boolean {
    return this.#waiting.length > 0 || this.#diverged || this.#writer.needsCompaction();
  }

  async #flush(): Promise<void> {
    try {
      do await this.#writeNext().catch((error: unknown) => this.#contest(error));
      while (this.#hasWork());
      this.#flushing = undefined;
      this.#writer.onIdle();
    } catch (error) {
      this.#writer.onFenced(error);
    }
  }

  async #writeNext(): Promise<void> {
    const [next] = this.#waiting;
    if (next && !this.#diverged) {
      await this.#journal.append(next);
      this.#waiting.shift();
      return;
    }
    await this.#journal.archived();
    // No await until the state is read: the snapshot must stand for exactly the commits taken here.
    this.#archiveWaiting();
    this.#diverged = false;
    await this.#journal.compact(this.#writer.state());
  }

  /** These commits will never be in the aggregate's subject, but they happened. */
  #archiveWaiting(): void {
    for (const commit of this.#waiting.splice(0)) this.#journal.archive(commit);
  }

  async #contest(error: unknown): Promise<void> {
    if (!(error instanceof Conflict)) throw error;
    this.#diverged = true;
    if (this.#writer.outranks(await this.#journal.load())) return;
    this.#archiveWaiting();
    await this.#journal.archived();
    throw error;
  }
}
