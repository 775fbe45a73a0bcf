import type { Commit } from "@talkburst/contracts/log";
import type { Aggregate } from "./aggregate.ts";
import { type EventLog, FORMAT, type StoredCommit } from "./event-log.ts";

/** The most commits of one aggregate that wait for the history stream. Past it, history has a gap. */
const MAX_UNARCHIVED = 1024;

export interface Tenure {
  /** The key is still in this instance's memory. */
  isWanted(): boolean;
  mayWrite(): boolean;
  onLateAppend(): void;
}

/** One aggregate's place in the log: its last sequence, and its commits that history does not have yet. */
export class Journal<State, Event> {
  readonly #log: EventLog;
  readonly #aggregate: Aggregate<State, never, Event, unknown>;
  readonly #key: string;
  readonly #tenure: Tenure;
  #sequence = 0;
  #unarchived = 0;
  #archiving: Promise<void> | undefined;
  /** Commits since the last snapshot. */
  length = 0;

  constructor(log: EventLog, aggregate: Aggregate<State, never, Event, unknown>, key: string, tenure: Tenure) {
    this.#log = log;
    this.#aggregate = aggregate;
    this.#key = key;
    this.#tenure = tenure;
  }

  /** Folds what was read from the log. Its writer may have died before archiving, so history gets it again. */
  restore(commits: readonly StoredCommit[]): State {
    const live = sinceSnapshot(commits);
    this.#sequence = commits.at(-1)?.sequence ?? 0;
    this.length = live.filter((commit) => !commit.snapshot).length;
    for (const commit of live) this.archive(commit);
    return replay(this.#aggregate, this.#key, live);
  }

  async load(): Promise<State> {
    return this.restore(
      await this.#log.persevere(() => this.#log.read(this.#aggregate.kind, this.#key), this.#tenure.isWanted),
    );
  }

  /** Undefined when none of the events is worth storing. */
  commitOf(events: readonly Event[], at: number): Commit | undefined {
    const { event: wire, isFleeting } = this.#aggregate;
    const stored = events.filter((event) => !isFleeting?.(event)).map((event) => wire.encode(event).finish());
    return stored.length > 0 ? this.#log.newCommit(at, { events: stored }) : undefined;
  }

  async append(commit: Commit): Promise<void> {
    await this.#write(commit, false);
    this.length++;
    this.archive(commit);
  }

  /** Replaces the subject by a snapshot, once history has all that it replaces. An empty state leaves nothing. */
  async compact(state: State): Promise<void> {
    await this.archived();
    const snapshot = this.#aggregate.snapshot.encode(state).finish();
    await this.#write(this.#log.newCommit(Date.now(), { events: [], snapshot }), this.#aggregate.isEmpty(state));
    this.length = 0;
  }

  /** Copies a commit's events to their histories, in order and in the background. */
  archive(commit: Commit): void {
    const { kind, event: wire, topicOf } = this.#aggregate;
    if (!topicOf) return;
    const topics = new Map<string, { topic: readonly string[]; events: Uint8Array[] }>();
    for (const bytes of commit.events) {
      const topic = topicOf(this.#key, wire.decode(bytes));
      if (!topic) continue;
      const entry = topics.get(topic.join(" ")) ?? { topic, events: [] };
      entry.events.push(bytes);
      topics.set(topic.join(" "), entry);
    }
    if (topics.size === 0) return;
    if (this.#unarchived >= MAX_UNARCHIVED) {
      this.#log.metrics.dropped.inc({ kind });
      return;
    }
    const copy = async (): Promise<void> => {
      for (const { topic, events } of topics.values()) {
        const record = { format: FORMAT, at: commit.at, kind, key: this.#key, commit: commit.id, events };
        await this.#log.persevere(() => this.#log.archive(topic, record), this.#tenure.isWanted);
      }
    };
    this.#unarchived++;
    this.#archiving = (this.#archiving ?? Promise.resolve())
      .then(copy)
      .catch((error: unknown) => {
        // When the key has moved, its next owner finds the commit in the log and archives it.
        if (this.#tenure.isWanted())
          this.#log.context.log.error({ err: error, kind, key: this.#key }, "history has a gap");
      })
      .then(() => {
        if (--this.#unarchived === 0) this.#archiving = undefined;
      });
  }

  async archived(): Promise<void> {
    while (this.#archiving) await this.#archiving;
  }

  async #write(commit: Commit, final: boolean): Promise<void> {
    const { isWanted, mayWrite, onLateAppend } = this.#tenure;
    let wasSent = false;
    const append = (): Promise<number> => {
      if (!mayWrite()) throw new Error(`${this.#key} may have moved`);
      wasSent = true;
      return this.#log.append(this.#aggregate.kind, this.#key, commit, this.#sequence, final);
    };
    this.#sequence = await this.#log.persevere(append, isWanted).finally(() => {
      if (wasSent && !isWanted()) onLateAppend();
    });
  }
}

function sinceSnapshot<T extends Commit>(commits: readonly T[]): readonly T[] {
  return commits.slice(
    Math.max(
      0,
      commits.findLastIndex((commit) => commit.snapshot !== undefined),
    ),
  );
}

/** The state that these commits leave. */
export function replay<State, Event>(
  aggregate: Aggregate<State, never, Event, unknown>,
  key: string,
  commits: readonly Commit[],
): State {
  let state = aggregate.initial(key);
  for (const commit of commits) {
    if (commit.snapshot) state = aggregate.snapshot.decode(commit.snapshot);
    for (const bytes of commit.events) state = aggregate.evolve(state, aggregate.event.decode(bytes));
  }
  return state;
}
