import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type JetStreamManager, jetstreamManager } from "@nats-io/jetstream";
import { connectNats, findNatsServer, freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";

export class NatsNode {
  readonly name: string;
  readonly url: string;
  readonly #words: readonly string[];
  #process: ChildProcess | undefined;

  constructor(name: string, port: number, words: readonly string[]) {
    this.name = name;
    this.url = `nats://127.0.0.1:${port}`;
    this.#words = ["--jetstream", "--name", name, "--addr", "127.0.0.1", "--port", String(port), ...words];
  }

  start(): void {
    this.#process = spawn(findNatsServer(), this.#words, { stdio: "ignore" });
  }

  signal(signal: NodeJS.Signals): void {
    this.#process?.kill(signal);
  }

  async end(signal: "SIGKILL" | "SIGTERM"): Promise<void> {
    const process = this.#process;
    this.#process = undefined;
    if (process?.kill(signal)) await once(process, "exit");
  }
}

/** Three real NATS servers on loopback, with JetStream clustered. */
export class NatsCluster {
  readonly nodes: readonly NatsNode[];
  readonly #folder: string;

  private constructor(nodes: readonly NatsNode[], folder: string) {
    this.nodes = nodes;
    this.#folder = folder;
  }

  static async start(): Promise<NatsCluster> {
    const folder = await mkdtemp(join(tmpdir(), "talkburst-cluster-"));
    const ports = new Set<number>();
    while (ports.size < 6) ports.add(await freePort());
    const routes = [...ports].slice(3).map((port) => `nats://127.0.0.1:${port}`);
    const nodes = [...ports].slice(0, 3).map((port, index) => {
      const cluster = ["--cluster_name", "talkburst", "--cluster", routes[index] ?? "", "--routes", routes.join(",")];
      return new NatsNode(`n${index}`, port, [...cluster, "--store_dir", join(folder, `n${index}`)]);
    });
    const cluster = new NatsCluster(nodes, folder);
    for (const node of nodes) node.start();
    await cluster.whole();
    return cluster;
  }

  get url(): string {
    return this.nodes.map((node) => node.url).join(",");
  }

  /** Does some work over a connection of its own. */
  async use<T>(work: (manager: JetStreamManager) => Promise<T>): Promise<T> {
    const nats = await connectNats(
      this.nodes.map((node) => new URL(node.url)),
      "test",
    );
    try {
      return await work(await jetstreamManager(nats, { checkAPI: false, timeout: 2000 }));
    } finally {
      await nats.close();
    }
  }

  /** Resolves when every stream has a leader, and two followers that have caught up. */
  async whole(): Promise<void> {
    const isWhole = async ({ streams }: JetStreamManager): Promise<boolean> => {
      const listed = await streams.names().next();
      const infos = await Promise.all(listed.map((name) => streams.info(name)));
      return infos.every(
        ({ cluster }) => cluster?.leader && cluster.replicas?.filter((each) => each.current).length === 2,
      );
    };
    await until("the NATS cluster to be whole", () => this.use(isWhole).catch(() => false), 60_000);
  }

  /** The node whose loss stops appends to that stream. */
  async leaderOf(stream: string): Promise<NatsNode> {
    const { cluster } = await this.use(({ streams }) => streams.info(stream));
    const leader = this.nodes.find(({ name }) => name === cluster?.leader);
    if (!leader) throw new Error(`${stream} has no leader`);
    return leader;
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.end("SIGKILL")));
    await rm(this.#folder, { recursive: true, force: true });
  }
}
