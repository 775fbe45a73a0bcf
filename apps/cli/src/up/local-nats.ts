import { type ChildProcess, spawn } from "node:child_process";
import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { connectNats, freePort, OperatorError } from "@talkburst/runtime";
import { Supervised } from "./supervised.ts";

/** The server replaces this shell. Its watcher ends it when our end of the pipe closes, as it does if we are killed. */
const TIED_TO_US = '(read -r _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@" 3<&-';
const START_LIMIT_MS = 60_000;

export interface LocalNats {
  readonly url: string;
  readonly process: Supervised;
}

/** Starts a NATS server on a free loopback port, and resolves once it takes connections. */
export async function startLocalNats(
  program: string,
  store: string,
  onRestart: (note: string) => void,
): Promise<LocalNats> {
  const port = await freePort();
  const url = `nats://127.0.0.1:${port}`;
  let lastWords = "";
  const launch = (): ChildProcess => {
    const server = [program, "--jetstream", "--addr", "127.0.0.1", "--port", String(port), "--store_dir", store];
    // In a process group of its own, it outlasts Ctrl-C until the services have said goodbye through it.
    const child = spawn("sh", ["-c", TIED_TO_US, "sh", ...server], {
      detached: true,
      stdio: ["ignore", "ignore", "pipe", "pipe"],
    });
    child.stderr?.on("data", (chunk: Buffer) => {
      lastWords = chunk.toString().trim().split("\n").at(-1) ?? "";
    });
    child.once("exit", () => (child.stdio[3] as Writable).end());
    return child;
  };
  const process = new Supervised("NATS", launch, (note) => onRestart(`${note} (its last line: ${lastWords})`));
  const first = process.child;
  const giveUpAt = Date.now() + START_LIMIT_MS;
  for (;;) {
    const connection = await connectNats([new URL(url)], "talkburst up").catch(() => undefined);
    await connection?.close();
    if (connection) return { url, process };
    if (first.exitCode !== null || Date.now() > giveUpAt) {
      await process.stop();
      throw new OperatorError(`the NATS server did not start: ${lastWords}`);
    }
    await sleep(25);
  }
}
