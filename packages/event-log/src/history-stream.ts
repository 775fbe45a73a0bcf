import type { JetStreamManager, MsgRequest, StoredMsg } from "@nats-io/jetstream";
import type { HistoryRecord } from "@talkburst/contracts/log";
import { HISTORY_STREAM, historySubject, keyOf } from "./subjects.ts";

/** An undefined token matches any. */
type Topic = readonly (string | undefined)[];
type Message = Pick<StoredMsg, "subject" | "seq" | "data">;

interface Source {
  scan(filter: string, after: number): AsyncIterable<Message>;
  decode(message: Message): HistoryRecord;
}

export interface ArchivedRecord extends HistoryRecord {
  readonly topic: readonly string[];
  /** Its place in the stream, which all topics share. */
  readonly sequence: number;
}

/** Reads history by position, for those who cannot afford a whole topic. A record that was archived twice comes twice. */
export class HistoryStream {
  readonly #manager: JetStreamManager;
  readonly #source: Source;

  constructor(manager: JetStreamManager, source: Source) {
    this.#manager = manager;
    this.#source = source;
  }

  /** The records of a topic that follow a sequence, in the order of their arrival. */
  async *after(topic: Topic, sequence: number): AsyncGenerator<ArchivedRecord> {
    for await (const message of this.#source.scan(historySubject(topic), sequence)) yield this.#recordOf(message);
  }

  async first(topic: Topic, after = 0): Promise<ArchivedRecord | undefined> {
    const message = await this.#next(historySubject(topic), after);
    return message ? this.#recordOf(message) : undefined;
  }

  /** 0 if the topic has no record. */
  async lastSequence(topic: Topic): Promise<number> {
    return (await this.#manager.streams.getMessage(HISTORY_STREAM, { last_by_subj: historySubject(topic) }))?.seq ?? 0;
  }

  /** The sequence that parts what arrived before a time, by NATS's clock, from what came later. A binary search. */
  async sequenceBefore(time: number): Promise<number> {
    const { state } = await this.#manager.streams.info(HISTORY_STREAM);
    let [low, high] = [Math.max(state.first_seq - 1, 0), state.last_seq];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const next = await this.#next(">", middle);
      if (next && next.time.getTime() < time) low = next.seq;
      else high = middle;
    }
    return low;
  }

  #next(filter: string, after: number): Promise<StoredMsg | null> {
    return this.#manager.streams.getMessage(HISTORY_STREAM, { seq: after + 1, next_by_subj: filter } as MsgRequest);
  }

  #recordOf(message: Message): ArchivedRecord {
    const topic = message.subject.split(".").slice(2).map(keyOf);
    return { ...this.#source.decode(message), topic, sequence: message.seq };
  }
}
