import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { jetstreamManager, type StreamConfig } from "@nats-io/jetstream";
import { Commit } from "@talkburst/contracts/log";
import { type Aggregate, replay } from "@talkburst/event-log";
import { connectNats, readSettings } from "@talkburst/runtime";
import { arbiter } from "../../services/floor/src/arbitration/arbiter.ts";
import { floorSettings } from "../../services/floor/src/config.ts";
import { settings } from "../../services/session-control/src/config.ts";
import { groupAggregate } from "../../services/session-control/src/controlling/aggregate.ts";
import { userAggregate } from "../../services/session-control/src/participating/aggregate.ts";

export interface StoredStream {
  readonly config: StreamConfig;
  /** With their content in base64. */
  readonly messages: readonly (readonly [subject: string, content: string])[];
}

/** All that a release had stored when it was killed in mid-call, and what that release made of it. */
export interface Specimen {
  readonly streams: readonly StoredStream[];
  /** By subject, the state of each aggregate of a call. */
  readonly states: Readonly<Record<string, unknown>>;
  /** By path, answers of the admin API. */
  readonly answers: Readonly<Record<string, unknown>>;
  readonly groupDocument: { readonly path: string; readonly text: string };
  readonly liveSessions: readonly { readonly id: string; readonly users: readonly string[] }[];
}

export const FOLDER = new URL("specimens/", import.meta.url);

export function specimens(): [name: string, specimen: Specimen][] {
  return readdirSync(FOLDER).map((name) => [
    name,
    JSON.parse(gunzipSync(readFileSync(new URL(name, FOLDER))).toString()),
  ]);
}

export async function dump(url: string): Promise<StoredStream[]> {
  const nats = await connectNats([new URL(url)], "dump");
  const { streams } = await jetstreamManager(nats);
  const dumped: StoredStream[] = [];
  for await (const { config, state } of streams.list()) {
    const messages: [string, string][] = [];
    for (let seq = state.first_seq; seq > 0 && seq <= state.last_seq; seq++) {
      const message = await streams.getMessage(config.name, { seq });
      if (message) messages.push([message.subject, Buffer.from(message.data).toString("base64")]);
    }
    dumped.push({ config: { ...config, metadata: {} }, messages });
  }
  await nats.close();
  return dumped;
}

/** The messages are published anew, so retention starts over and a specimen never ages. */
export async function restore(url: string, stored: readonly StoredStream[]): Promise<void> {
  const nats = await connectNats([new URL(url)], "restore");
  const manager = await jetstreamManager(nats);
  for (const { config, messages } of stored) {
    await manager.streams.add(config);
    for (const [subject, content] of messages)
      await manager.jetstream().publish(subject, Buffer.from(content, "base64"));
  }
  await nats.close();
}

/** By subject, the state that this release arrives at for each aggregate of a call, as plain JSON. */
export function statesOf(stored: readonly StoredStream[]): Record<string, unknown> {
  const policy = readSettings(settings, {});
  const aggregates = [
    userAggregate({ ...policy, multicastSecret: "unused" }),
    groupAggregate(policy),
    arbiter(readSettings(floorSettings, {}), ""),
  ];
  const messages = stored.flatMap((stream) => stream.messages);
  const states = (aggregates as Aggregate<unknown, never, unknown, unknown>[]).flatMap((aggregate) => {
    const subjects = new Set(
      messages.map(([subject]) => subject).filter((subject) => subject.startsWith(`tb.log.${aggregate.kind}.`)),
    );
    return [...subjects].map((subject): [string, unknown] => {
      const commits = messages
        .filter(([each]) => each === subject)
        .map(([, content]) => Commit.decode(Buffer.from(content, "base64")));
      return [subject, replay(aggregate, decodeURIComponent(subject.split(".")[4] ?? ""), commits)];
    });
  });
  const plain = (_: string, value: unknown): unknown => (value instanceof Map ? [...value] : value);
  return JSON.parse(JSON.stringify(Object.fromEntries(states), plain));
}
