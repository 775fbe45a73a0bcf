import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { ServiceName } from "@talkburst/contracts";
import { freePort } from "./free-port.ts";
import { findNatsServer } from "./nats-server.ts";
import {
  type Instance,
  type RunningService,
  type ServiceContext,
  type ServiceDefinition,
  startInstance,
} from "./service.ts";
import { envName } from "./settings.ts";
import { sharedSettings } from "./shared-settings.ts";

type Truthy<T> = Exclude<T, false | null | undefined>;

/** Waits until a probe returns something other than false, null or undefined, and returns that. */
export async function until<T>(what: string, probe: () => T | Promise<T>, limitMs = 15_000): Promise<Truthy<T>> {
  const giveUpAt = Date.now() + limitMs;
  for (;;) {
    const value = await probe();
    if (value !== false && value !== undefined && value !== null) return value as Truthy<T>;
    if (Date.now() > giveUpAt) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}

/** A real NATS server on a free loopback port, with a store of its own, and the instances started on it. */
export class TestNats {
  readonly url: string;
  readonly #arguments: string[];
  readonly #store: string;
  readonly #instances: Instance[] = [];
  #server: ChildProcess | undefined;

  private constructor(port: number, store: string) {
    this.url = `nats://127.0.0.1:${port}`;
    this.#store = store;
    this.#arguments = ["-js", "-a", "127.0.0.1", "-p", String(port), "-sd", store];
  }

  static async start(): Promise<TestNats> {
    const nats = new TestNats(await freePort(), await mkdtemp(join(tmpdir(), "talkburst-nats-")));
    await nats.revive();
    return nats;
  }

  /** Starts a service in this process. Settings are text, by their keys: `{ sipPort: "15060" }`. */
  async run(definition: ServiceDefinition, settings: Readonly<Record<string, string>> = {}): Promise<Instance> {
    const all = {
      natsUrl: this.url,
      metricsPort: "0",
      logLevel: process.env.TALKBURST_LOG_LEVEL ?? "silent",
      ...settings,
    };
    const instance = await startInstance(
      definition,
      Object.fromEntries(Object.entries(all).map(([key, value]) => [envName(key), value])),
    );
    this.#instances.push(instance);
    return instance;
  }

  /** Starts an instance that the fleet takes for that service, and that does only what `start` sets up. */
  standIn(
    name: ServiceName,
    start?: (context: ServiceContext) => Partial<RunningService> | Promise<Partial<RunningService>>,
  ): Promise<Instance> {
    return this.run({
      name,
      settings: sharedSettings,
      start: async (context): Promise<RunningService> => ({
        ready: (): boolean => true,
        stop: (): Promise<void> => Promise.resolve(),
        ...(await start?.(context)),
      }),
    });
  }

  /** Kills the server, keeping its store. */
  async kill(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    if (server?.kill("SIGKILL")) await once(server, "exit");
  }

  /** Starts the server on the same port and store. */
  async revive(): Promise<void> {
    const server = spawn(findNatsServer(), this.#arguments, { stdio: ["ignore", "ignore", "pipe"] });
    this.#server = server;
    let output = "";
    server.stderr.on("data", (chunk: Buffer) => {
      output += chunk;
    });
    await until("the NATS server", () => {
      if (server.exitCode !== null) throw new Error(`the NATS server ended: ${output}`);
      return output.includes("Server is ready");
    });
  }

  /** Stops the instances that still run, then the server, and removes its store. */
  async close(): Promise<void> {
    await Promise.all(this.#instances.filter(({ context }) => !context.nats.isClosed()).map((each) => each.stop()));
    await this.kill();
    await rm(this.#store, { recursive: true, force: true });
  }
}
