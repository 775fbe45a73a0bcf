import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ServiceName } from "@talkburst/contracts";
import { freePort } from "./free-port.ts";
import {
  type Instance,
  type RunningService,
  type ServiceContext,
  type ServiceDefinition,
  startInstance,
} from "./service.ts";
import { envName } from "./settings.ts";
import { sharedSettings } from "./shared-settings.ts";
import { type KillNats, launchNats } from "./testing/nats-launch.ts";

export { TestAuthority, type TestCertificate } from "./testing/certificates.ts";
export { containerEngine } from "./testing/nats-launch.ts";
export { until } from "./testing/until.ts";

/** A real NATS server on a free loopback port, in a container if an engine is configured, and the instances started on it. */
export class TestNats {
  readonly url: string;
  readonly #arguments: string[];
  readonly #store: string;
  readonly #instances: Instance[] = [];
  #kill: KillNats | undefined;

  private constructor(port: number, store: string, more: readonly string[]) {
    this.url = `nats://127.0.0.1:${port}`;
    this.#store = store;
    this.#arguments = ["-js", "-a", "127.0.0.1", "-p", String(port), "-sd", store, ...more];
  }

  /** `more` makes further arguments of the server, whose files must lie in the folder that it is given. */
  static async start(more?: (folder: string) => Promise<string[]>): Promise<TestNats> {
    const store = await mkdtemp(join(tmpdir(), "talkburst-nats-"));
    const nats = new TestNats(await freePort(), store, (await more?.(store)) ?? []);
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
    const kill = this.#kill;
    this.#kill = undefined;
    await kill?.();
  }

  /** Starts the server on the same port and store. */
  async revive(): Promise<void> {
    this.#kill = await launchNats(this.#arguments, this.#store);
  }

  /** Stops the instances that still run, then the server, and removes its store. */
  async close(): Promise<void> {
    await Promise.all(this.#instances.filter(({ context }) => !context.nats.isClosed()).map((each) => each.stop()));
    await this.kill();
    await rm(this.#store, { recursive: true, force: true });
  }
}
