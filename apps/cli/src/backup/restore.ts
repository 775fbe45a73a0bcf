import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { jetstreamManager } from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";
import { FORMAT } from "@talkburst/event-log";
import {
  type Environment,
  natsSettings,
  OperatorError,
  readSettings,
  replicasOf,
  runningInstances,
} from "@talkburst/runtime";
import { type Frame, framesOf } from "./archive.ts";
import { beginRestoration, type Restoration } from "./snapshots.ts";
import { withStore } from "./store.ts";
import { holdsData, ourStreams } from "./streams.ts";

export interface RestoreOptions {
  readonly replace?: boolean;
  readonly check?: boolean;
}

type Frames = () => AsyncGenerator<Frame>;

/** What it holds, in lines for the operator. */
async function verify(frames: Frames, name: string): Promise<string[]> {
  const lines: string[] = [];
  let format = 0;
  for await (const frame of frames()) {
    if (frame.kind === "stream") lines.push(`${frame.stream.config?.name}: ${frame.stream.state?.messages} messages`);
    if (frame.kind !== "head") continue;
    lines.push(`Made at ${frame.head.createdAt}`);
    format = frame.head.format;
  }
  if (format <= FORMAT) return lines;
  throw new OperatorError(`${name} is in stored format ${format}, and this release reads up to ${FORMAT}; upgrade it`);
}

async function clear(nats: NatsConnection, replace: boolean): Promise<void> {
  const running = await runningInstances(nats);
  if (running.length > 0)
    throw new OperatorError(`stop the services first; ${running.length} run, such as ${running[0]}`);
  const existing = await ourStreams(nats);
  const inUse = existing.filter(holdsData).map(({ config }) => config.name);
  if (inUse.length > 0 && !replace)
    throw new OperatorError(`there is data in ${inUse.join(", ")}; back it up, and then add --replace to discard it`);
  const { streams } = await jetstreamManager(nats, { timeout: 60_000 });
  for (const { config } of existing) await streams.delete(config.name);
}

async function load(nats: NatsConnection, frames: Frames, replicas: number): Promise<void> {
  let current: Restoration | undefined;
  for await (const frame of frames()) {
    if (frame.kind === "chunk") await current?.add(frame.chunk);
    if (frame.kind !== "stream") continue;
    await current?.finish();
    const { config, state } = frame.stream;
    // The new NATS need not be shaped like the old.
    current = await beginRestoration(nats, {
      config: { ...config, num_replicas: replicas, placement: undefined },
      state,
    });
  }
  await current?.finish();
}

async function restoreFile(
  path: string,
  name: string,
  options: RestoreOptions,
  environment: Environment,
): Promise<void> {
  const frames: Frames = () => framesOf(path, name);
  console.error((await verify(frames, name)).join("\n"));
  if (options.check) return console.error("The backup is whole.");
  const settings = readSettings(natsSettings, environment);
  await withStore(environment, false, async (nats) => {
    await clear(nats, options.replace ?? false);
    await load(nats, frames, replicasOf({ nats, settings }));
  });
  console.error("Restored. Start the services.");
}

/** Nothing is touched until the whole backup has been read and found sound. */
export async function restore(path: string, options: RestoreOptions, environment: Environment): Promise<void> {
  if (path !== "-") return restoreFile(path, path, options, environment);
  const folder = await mkdtemp(join(tmpdir(), "talkburst-restore-"));
  try {
    const spool = join(folder, "backup");
    await pipeline(process.stdin, createWriteStream(spool, { mode: 0o600 }));
    await restoreFile(spool, "the standard input", options, environment);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
