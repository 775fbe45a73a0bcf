import type { Commit, HistoryRecord } from "@talkburst/contracts/log";
import { Conflict, EventLog, FORMAT, type StoredCommit } from "@talkburst/event-log";
import { partitionOf } from "@talkburst/runtime";
import type { Network } from "./network.ts";
import { inert, standIn } from "./seams.ts";
import { Process, type World } from "./world.ts";

export interface LogWitness {
  stored(kind: string, key: string, commit: StoredCommit, writer: Process): void;
  /** The writer has heard so, and acts on it. */
  acknowledged(kind: string, key: string, sequence: number, writer: Process): void;
}

const FINAL_SNAPSHOT_TTL_MS = 10_000;

/** The streams: subjects of commits with a conditional append, and history. What it has stored, it keeps. */
export class JetStream {
  /** Cut off while it elects a leader. */
  readonly process = new Process("jetstream");
  /** Strikes the process that has just checked its lease and handed an append to its socket. */
  ambush: ((kind: string, writer: Process) => boolean) | undefined;
  readonly #world: World;
  readonly #network: Network;
  readonly #witness: LogWitness;
  readonly #isFenced: boolean;
  /** By kind, then by key. */
  readonly #streams = new Map<string, Map<string, readonly StoredCommit[]>>();
  readonly #history = new Map<string, HistoryRecord[]>();
  /** By commit id. */
  readonly #sequences = new Map<string, number>();
  #sequence = 0;

  constructor(world: World, network: Network, witness: LogWitness, isFenced: boolean) {
    this.#world = world;
    this.#network = network;
    this.#witness = witness;
    this.#isFenced = isFenced;
  }

  get subjects(): string[] {
    return [...this.#streams].flatMap(([kind, stream]) => [...stream.keys()].map((key) => `${kind} ${key}`));
  }

  ask<Reply>(answer: () => Reply, heldBack = false): Promise<Reply> {
    return this.#network.request("jetstream", [{ process: this.process, answer }], heldBack);
  }

  logOf(context: EventLog["context"]): EventLog {
    let commits = 0;
    const recordsOf = (topic: string): Promise<HistoryRecord[]> => this.ask(() => [...this.#records(topic)]);
    return standIn<EventLog>({
      context,
      metrics: inert(),
      persevere: EventLog.prototype.persevere,
      newCommit: (at, content): Commit => ({ format: FORMAT, at, id: `${context.id}/${commits++}`, ...content }),
      append: (kind, key, commit, expected, final = false) => this.#append(kind, key, commit, expected, final),
      probe: () => this.ask(() => undefined),
      read: (kind, key) => this.ask(() => [...(this.#stream(kind).get(key) ?? [])]),
      readPartitions: (kind, partitions) =>
        this.ask(() => {
          const subjects = [...this.#stream(kind)].filter(([key]) => partitions.includes(partitionOf(key)));
          return new Map(subjects.map(([key, stored]) => [key, [...stored]]));
        }),
      archive: (topic, record) => this.ask(() => void this.#records(topic.join(" ")).push(record)),
      async *history(topic): AsyncGenerator<HistoryRecord> {
        yield* await recordsOf(topic.join(" "));
      },
    });
  }

  #stream(kind: string): Map<string, readonly StoredCommit[]> {
    const stream = this.#streams.get(kind) ?? new Map();
    this.#streams.set(kind, stream);
    return stream;
  }

  #records(topic: string): HistoryRecord[] {
    const records = this.#history.get(topic) ?? [];
    this.#history.set(topic, records);
    return records;
  }

  async #append(kind: string, key: string, commit: Commit, expected: number, final: boolean): Promise<number> {
    const writer = this.#world.current;
    const isStruck = this.ambush?.(kind, writer) ?? false;
    const sequence = await this.ask(() => this.#store(kind, key, commit, expected, final, writer), isStruck).catch(
      (error: unknown) => {
        if (this.#sequences.has(commit.id)) this.#world.count("acknowledgement of an append lost");
        throw error;
      },
    );
    if (sequence === undefined) throw new Conflict(`${kind} ${key} is no longer at ${expected}`);
    this.#witness.acknowledged(kind, key, sequence, writer);
    return sequence;
  }

  #store(kind: string, key: string, commit: Commit, expected: number, final: boolean, by: Process): number | undefined {
    const stream = this.#stream(kind);
    const before = stream.get(key) ?? [];
    // A repeat is known by its id, as long as no snapshot has replaced it.
    const repeated = before.find(({ sequence }) => sequence > expected);
    if (repeated?.id === commit.id) return repeated.sequence;
    const isStale = expected !== (before.at(-1)?.sequence ?? 0);
    // Without the fence, repeats are still refused, so that only a stale writer makes the difference.
    if (isStale && (this.#isFenced || this.#sequences.has(commit.id))) {
      this.#world.count(`stale append refused: ${kind}`);
      this.#world.note(`refuses ${commit.id} for ${kind} ${key}`);
      return undefined;
    }
    const stored = { ...commit, sequence: ++this.#sequence };
    this.#sequences.set(commit.id, stored.sequence);
    stream.set(key, commit.snapshot ? [stored] : [...before, stored]);
    this.#witness.stored(kind, key, stored, by);
    if (final) this.#world.after(FINAL_SNAPSHOT_TTL_MS, () => this.#expire(stream, key, stored));
    return stored.sequence;
  }

  #expire(stream: Map<string, readonly StoredCommit[]>, key: string, final: StoredCommit): void {
    const rest = stream.get(key)?.filter((commit) => commit !== final) ?? [];
    if (rest.length > 0) stream.set(key, rest);
    else stream.delete(key);
  }
}
