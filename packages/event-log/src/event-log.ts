import { setTimeout as sleep } from "node:timers/promises";
import { type JetStreamClient, type JetStreamManager, jetstreamManager, type MsgRequest } from "@nats-io/jetstream";
import { headers, nanos } from "@nats-io/transport-node";
import { Commit, HistoryRecord } from "@talkburst/contracts/log";
import { isLostWrite, OperatorError, PARTITIONS, replicasOf, type ServiceContext } from "@talkburst/runtime";
import { HistoryStream } from "./history-stream.ts";
import { type LogMetrics, logMetrics } from "./metrics.ts";
import type { LogSettings } from "./settings.ts";
import { ensureStream } from "./streams.ts";
import { HISTORY_STREAM, historySubject, keyOf, kindFilter, partitionFilter, streamOf, subjectOf } from "./subjects.ts";

/** The version of the stored format that this release writes, and the highest that it reads. */
export const FORMAT = 1;

export interface StoredCommit extends Commit {
  readonly sequence: number;
}

interface StoredMessage {
  readonly subject: string;
  readonly seq: number;
  readonly data: Uint8Array;
}

/** Someone else wrote to the subject first. */
export class Conflict extends Error {
  override readonly name = "Conflict";
}

/** Sending it again would not help. */
export class TooLarge extends Error {
  override readonly name = "TooLarge";
}

const ATTEMPT_TIMEOUT_MS = 1000;
/** While a final snapshot lasts, a first append that was delayed on its way cannot revive its subject. */
const FINAL_SNAPSHOT_TTL = "10s";
const HEADER_ALLOWANCE = 1024;

/** Commits in JetStream: one stream for each kind of aggregate, one subject for each aggregate. */
export class EventLog {
  readonly context: ServiceContext<LogSettings>;
  readonly metrics: LogMetrics;
  readonly historyStream: HistoryStream;
  readonly #manager: JetStreamManager;
  readonly #stream: JetStreamClient;
  #commits = 0;

  private constructor(context: ServiceContext<LogSettings>, manager: JetStreamManager, kinds: readonly string[]) {
    this.context = context;
    this.metrics = logMetrics(context.metrics, kinds);
    this.#manager = manager;
    this.#stream = manager.jetstream();
    this.historyStream = new HistoryStream(manager, {
      scan: (filter, after): AsyncGenerator<StoredMessage> => this.#scan(HISTORY_STREAM, [filter], after),
      decode: decodeRecord,
    });
  }

  /** Opens the log, creating the streams of these kinds and the history stream where they are missing. */
  static async open(context: ServiceContext<LogSettings>, kinds: readonly string[]): Promise<EventLog> {
    const manager = await jetstreamManager(context.nats, { checkAPI: false, timeout: 2000 });
    const num_replicas = replicasOf(context);
    await Promise.all([
      ...kinds.map((kind) =>
        ensureStream(
          manager,
          streamOf(kind),
          { num_replicas },
          { subjects: [kindFilter(kind)], allow_rollup_hdrs: true, allow_msg_ttl: true },
        ),
      ),
      ensureStream(
        manager,
        HISTORY_STREAM,
        { num_replicas, max_age: nanos(context.settings.historyRetention) },
        { subjects: ["tb.history.>"], duplicate_window: nanos(1000) },
      ),
    ]);
    return new EventLog(context, manager, kinds);
  }

  newCommit(at: number, content: Pick<Commit, "events" | "snapshot">): Commit {
    return { format: FORMAT, at, id: `${this.context.id.slice(-8)}${(this.#commits++).toString(36)}`, ...content };
  }

  /**
   * Appends if `expected` is still the subject's last sequence, and returns the new one. This is the fence against a
   * stale owner. After any error but {@link Conflict} the outcome is unknown, and the same call may be repeated.
   * A snapshot replaces the subject's earlier commits; a `final` one then removes itself.
   */
  async append(kind: string, key: string, commit: Commit, expected: number, final = false): Promise<number> {
    const subject = subjectOf(kind, key);
    const payload = this.#checked(Commit.encode(commit).finish(), subject);
    const options = headers();
    if (commit.snapshot) options.set("Nats-Rollup", "sub");
    if (final) options.set("Nats-TTL", FINAL_SNAPSHOT_TTL);
    const stopTimer = this.metrics.appendDuration.startTimer({ kind });
    try {
      const expect = { lastSubjectSequence: expected };
      const { seq } = await this.#stream.publish(subject, payload, {
        expect,
        headers: options,
        timeout: ATTEMPT_TIMEOUT_MS,
      });
      stopTimer();
      return seq;
    } catch (error) {
      if (!isLostWrite(error)) throw error;
      const next = await this.#next(streamOf(kind), subject, expected);
      if (next && Commit.decode(next.data).id === commit.id) return next.seq;
      // With 10164 another append is only under way, and may be an earlier try of this one.
      if (!next && (error as { code: number }).code === 10164) throw error;
      this.metrics.conflicts.inc({ kind });
      throw new Conflict(`${subject} is no longer at ${expected}`);
    }
  }

  /** Resolves if the leader of that kind's stream answers. */
  async probe(kind: string): Promise<void> {
    await this.#manager.streams.getMessage(streamOf(kind), { last_by_subj: subjectOf(kind, "") });
  }

  /** The commits of one aggregate, as the stream's leader has them. */
  async read(kind: string, key: string): Promise<StoredCommit[]> {
    const commits: StoredCommit[] = [];
    for await (const message of this.#tail(streamOf(kind), subjectOf(kind, key), 0))
      commits.push(decodeCommit(message));
    return commits;
  }

  /** The commits of every aggregate of some partitions, by key. */
  async readPartitions(kind: string, partitions: readonly number[]): Promise<Map<string, StoredCommit[]>> {
    const all = partitions.length === PARTITIONS;
    const filters = all ? [kindFilter(kind)] : partitions.map((partition) => partitionFilter(kind, partition));
    const byKey = new Map<string, StoredCommit[]>();
    for await (const message of this.#scan(streamOf(kind), filters)) {
      const key = keyOf(message.subject);
      const commits = byKey.get(key) ?? [];
      commits.push(decodeCommit(message));
      byKey.set(key, commits);
    }
    return byKey;
  }

  async archive(topic: readonly string[], record: HistoryRecord): Promise<void> {
    const subject = historySubject(topic);
    const payload = this.#checked(HistoryRecord.encode(record).finish(), subject);
    await this.#stream.publish(subject, payload, { timeout: ATTEMPT_TIMEOUT_MS });
  }

  /** The records of a topic in the order of their arrival, each once. An undefined token matches any. */
  async *history(topic: readonly (string | undefined)[]): AsyncGenerator<HistoryRecord> {
    const seen = new Set<string>();
    for await (const message of this.#scan(HISTORY_STREAM, [historySubject(topic)])) {
      const record = decodeRecord(message);
      const identity = `${record.commit} ${message.subject}`;
      if (!seen.has(identity)) yield record;
      seen.add(identity);
    }
  }

  /** Repeats an attempt while NATS is away or electing, for as long as it is still wanted. */
  async persevere<T>(attempt: () => Promise<T>, isWanted: () => boolean): Promise<T> {
    const { bus, nats } = this.context;
    for (let pause = 10; ; pause = Math.min(pause * 2, 250)) {
      try {
        if (!bus.connected) throw new Error("NATS is away");
        return await attempt();
      } catch (error) {
        const lasting = error instanceof Conflict || error instanceof TooLarge || error instanceof OperatorError;
        if (lasting || nats.isClosed() || !isWanted()) throw error;
        await sleep(pause);
      }
    }
  }

  #checked(payload: Uint8Array, subject: string): Uint8Array {
    const limit = (this.context.nats.info?.max_payload ?? 2 ** 20) - HEADER_ALLOWANCE;
    if (payload.length > limit) throw new TooLarge(`${payload.length} bytes for ${subject} exceed NATS's max_payload`);
    return payload;
  }

  /** Reads in bulk through a consumer, which may sit on a replica that lags, and then asks the leader for the rest. */
  async *#scan(stream: string, filters: readonly string[], after = 0): AsyncGenerator<StoredMessage> {
    const { name, num_pending } = await this.#manager.consumers.add(stream, {
      filter_subjects: [...filters],
      ...(after > 0 && { deliver_policy: "by_start_sequence", opt_start_seq: after + 1 }),
      ack_policy: "none",
      mem_storage: true,
      num_replicas: 1,
      inactive_threshold: nanos(10_000),
    });
    let last = after;
    try {
      const consumer = await this.#stream.consumers.get(stream, name);
      let delivered = 0;
      for (let pending = num_pending; pending > 0; ) {
        const before = delivered;
        for await (const message of await consumer.fetch({ max_messages: Math.min(pending, 500), expires: 1000 })) {
          if (message.info.deliverySequence !== ++delivered)
            throw new Error(`a message of ${stream} was lost on its way`);
          last = message.seq;
          pending = message.info.pending;
          yield message;
          if (pending === 0) break;
        }
        if (delivered === before) break;
      }
    } finally {
      // Should this fail, the server removes it once it is idle.
      this.#manager.consumers.delete(stream, name).catch(() => undefined);
    }
    const firsts = await Promise.all(filters.map((filter) => this.#next(stream, filter, last)));
    for (const [index, filter] of filters.entries()) if (firsts[index]) yield* this.#tail(stream, filter, last);
  }

  async *#tail(stream: string, filter: string, after: number): AsyncGenerator<StoredMessage> {
    for (let next = await this.#next(stream, filter, after); next; next = await this.#next(stream, filter, next.seq)) {
      yield next;
    }
  }

  #next(stream: string, filter: string, after: number): Promise<StoredMessage | null> {
    return this.#manager.streams.getMessage(stream, { seq: after + 1, next_by_subj: filter } as MsgRequest);
  }
}

function readable<T extends { readonly format: number }>(stored: T, subject: string): T {
  if (stored.format <= FORMAT) return stored;
  throw new OperatorError(
    `${subject} is in stored format ${stored.format}, and this release reads up to ${FORMAT}; upgrade it`,
  );
}

function decodeRecord(message: StoredMessage): HistoryRecord {
  return readable(HistoryRecord.decode(message.data), message.subject);
}

function decodeCommit(message: StoredMessage): StoredCommit {
  return { ...readable(Commit.decode(message.data), message.subject), sequence: message.seq };
}
