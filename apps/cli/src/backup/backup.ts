import { open, rename, rm } from "node:fs/promises";
import type { Writable } from "node:stream";
import type { NatsConnection } from "@nats-io/transport-node";
import { FORMAT } from "@talkburst/event-log";
import { type Environment, messageOf, OperatorError } from "@talkburst/runtime";
import { ArchiveWriter } from "./archive.ts";
import { snapshotOf } from "./snapshots.ts";
import { withStore } from "./store.ts";
import { isBackedUp, ourStreams } from "./streams.ts";

async function write(nats: NatsConnection, output: Writable): Promise<void> {
  const streams = (await ourStreams(nats)).filter(isBackedUp);
  if (streams.length === 0) throw new OperatorError("this NATS has nothing of Talkburst's; check --nats-url");
  // A failure reaches the write that met it.
  output.on("error", () => undefined);
  const archive = new ArchiveWriter(output);
  await archive.add({ kind: "head", head: { createdAt: new Date().toISOString(), format: FORMAT } });
  for (const { config } of streams) {
    for await (const frame of snapshotOf(nats, config.name)) {
      if (frame.kind === "stream") console.error(`${config.name}: ${frame.stream.state.messages} messages`);
      await archive.add(frame);
    }
  }
  await archive.finish();
}

/** A file appears only when it is whole, so a backup that fails leaves the last one as it was. */
export async function backup(path: string, environment: Environment): Promise<void> {
  if (path === "-") {
    if (process.stdout.isTTY)
      throw new OperatorError("a terminal would damage the backup; redirect it, or name a file");
    return withStore(environment, true, (nats) => write(nats, process.stdout));
  }
  const draft = `${path}.${process.pid}.partial`;
  try {
    const file = await open(draft, "w", 0o600);
    await withStore(environment, true, (nats) => write(nats, file.createWriteStream({ autoClose: false })));
    await file.sync();
    await rename(draft, path);
    console.error(`Saved ${path}`);
  } catch (error) {
    await rm(draft, { force: true });
    throw error instanceof OperatorError ? error : new OperatorError(`cannot save ${path}: ${messageOf(error)}`);
  }
}
