import { createInbox, type NatsConnection } from "@nats-io/transport-node";
import { OperatorError } from "@talkburst/runtime";
import type { Frame, StreamHead } from "./archive.ts";

// JetStream's own snapshots, which keep sequences, times and consumers. The client library has no call for them.

const PATIENCE_MS = 60_000;
/** The server unpacks and checks the whole stream before it answers the last chunk. */
const UNPACKING_PATIENCE_MS = 3_600_000;

async function ask<Reply>(
  nats: NatsConnection,
  what: string,
  subject: string,
  payload: string | Uint8Array,
  timeout = PATIENCE_MS,
): Promise<Reply> {
  const { data } = await nats.request(subject, payload, { timeout });
  const reply = data.length > 0 ? JSON.parse(Buffer.from(data).toString()) : {};
  if (reply.error) throw new OperatorError(`NATS refuses ${what}: ${reply.error.description}`);
  return reply;
}

/** The stream as it is at one moment. The server sends no faster than the frames are taken. */
export async function* snapshotOf(nats: NatsConnection, name: string): AsyncGenerator<Frame> {
  const inbox = createInbox();
  const chunks = nats.subscribe(inbox);
  const silence = setTimeout(() => chunks.unsubscribe(), PATIENCE_MS);
  try {
    const request = JSON.stringify({ deliver_subject: inbox });
    const { config, state } = await ask<StreamHead>(
      nats,
      `a snapshot of ${name}`,
      `$JS.API.STREAM.SNAPSHOT.${name}`,
      request,
    );
    yield { kind: "stream", stream: { config, state } };
    for await (const message of chunks) {
      if (message.data.length === 0) {
        const { code = 0, description } = message.headers ?? {};
        if (code >= 300) throw new OperatorError(`the snapshot of ${name} failed: ${description}`);
        return;
      }
      yield { kind: "chunk", chunk: message.data };
      silence.refresh();
      if (message.reply) message.respond();
    }
    throw new OperatorError(`NATS stopped sending the snapshot of ${name}`);
  } finally {
    clearTimeout(silence);
    chunks.unsubscribe();
  }
}

export interface Restoration {
  add(chunk: Uint8Array): Promise<unknown>;
  finish(): Promise<unknown>;
}

/** The stream must not exist. */
export async function beginRestoration(nats: NatsConnection, stream: StreamHead): Promise<Restoration> {
  const { name } = stream.config;
  const what = `to restore ${name}`;
  const { deliver_subject: subject } = await ask<{ deliver_subject: string }>(
    nats,
    what,
    `$JS.API.STREAM.RESTORE.${name}`,
    JSON.stringify(stream),
  );
  return {
    add: (chunk): Promise<unknown> => ask(nats, what, subject, chunk),
    finish: (): Promise<unknown> => ask(nats, what, subject, "", UNPACKING_PATIENCE_MS),
  };
}
