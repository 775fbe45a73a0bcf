import { type JetStreamClient, jetstreamManager } from "@nats-io/jetstream";
import { nanos } from "@nats-io/transport-node";
import { ensureStream } from "@talkburst/event-log";
import { replicasOf, type ServiceContext } from "@talkburst/runtime";
import { Counter } from "prom-client";
import type { Settings } from "../config.ts";
import type { CallRecord } from "../controlling/call-record.ts";

const STREAM = "TALKBURST_CALL_RECORDS";
const SUBJECT = "talkburst.call-records";
/** A record that a new owner files again within this time is stored once. */
const DUPLICATE_WINDOW_MS = 10 * 60_000;

/** The stream that billing reads. */
export class CallRecords {
  readonly #stream: JetStreamClient;
  readonly #filed: Counter;

  private constructor(stream: JetStreamClient, filed: Counter) {
    this.#stream = stream;
    this.#filed = filed;
  }

  static async open(context: ServiceContext<Settings>): Promise<CallRecords> {
    const manager = await jetstreamManager(context.nats, { checkAPI: false, timeout: 2000 });
    const retention = context.settings.callRecordRetention;
    const tunable = {
      num_replicas: replicasOf(context),
      max_age: nanos(retention),
      duplicate_window: nanos(Math.min(retention, DUPLICATE_WINDOW_MS)),
    };
    await ensureStream(manager, STREAM, tunable, { subjects: [SUBJECT] });
    const filed = new Counter({
      name: "talkburst_session_call_records_total",
      help: "Call records put on the stream for billing.",
      registers: [context.metrics],
    });
    return new CallRecords(manager.jetstream(), filed);
  }

  async file(record: CallRecord): Promise<void> {
    const { duplicate } = await this.#stream.publish(SUBJECT, JSON.stringify(record), { msgID: record.id });
    if (!duplicate) this.#filed.inc();
  }
}
