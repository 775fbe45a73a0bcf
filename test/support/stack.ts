import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { envName, freePort, hostPort } from "@talkburst/runtime";
import { containerEngine, TestNats, until } from "@talkburst/runtime/testing";

export const CLI = fileURLToPath(new URL("../../apps/cli/src/main.ts", import.meta.url));

export interface InstanceInfo {
  readonly service: string;
  readonly id: string;
  readonly pid: number;
  readonly metricsUrl: string;
  readonly ready: boolean;
  readonly draining: boolean;
}

/** A network namespace other than the test's. */
export interface Site {
  /** As `nsenter --net` takes it. */
  readonly namespace: string;
  /** At which the test reaches it. */
  readonly address: string;
}

/** A whole `talkburst up` on free loopback ports, as an operator runs it. */
export class TestStack {
  readonly domain = "poc.example.org";
  readonly adminToken = "a-token-for-tests-only";
  readonly sipHost: string;
  readonly sipPort: number;
  readonly adminUrl: string;
  readonly dataDir: string;
  /** All that it has printed. */
  output = "";
  readonly #environment: NodeJS.ProcessEnv;
  readonly #site: Site | undefined;
  #process: ChildProcess | undefined;
  #nats: TestNats | undefined;

  private constructor(
    settings: Readonly<Record<string, string>>,
    sipPort: number,
    httpPort: number,
    dataDir: string,
    site: Site | undefined,
  ) {
    this.#site = site;
    this.sipHost = site?.address ?? (settings.listen === "::1" ? "::1" : "127.0.0.1");
    this.sipPort = sipPort;
    this.adminUrl = `http://${hostPort(this.sipHost, httpPort)}`;
    this.dataDir = dataDir;
    // Other tests compete for the machine, which an edge must not take for congestion.
    const all = {
      sipCongestionDelay: "10s",
      domain: this.domain,
      adminToken: this.adminToken,
      sipPort,
      httpPort,
      dataDir,
      ...(site && { listen: site.address, internalAddress: site.address, natsUrl: "" }),
      ...settings,
    };
    this.#environment = {
      ...process.env,
      ...Object.fromEntries(Object.entries(all).map(([key, value]) => [envName(key), String(value)])),
    };
  }

  /**
   * Settings are text, by their keys: `{ replicas: "2" }`. Where a container engine is configured, NATS runs in a container,
   * unless `natsUrl` names one or is empty, which leaves it to `up`. So does a `site`.
   */
  static async start(settings: Readonly<Record<string, string>> = {}, site?: Site): Promise<TestStack> {
    const nats = containerEngine() && !site && settings.natsUrl === undefined ? await TestNats.start() : undefined;
    const stack = new TestStack(
      nats ? { natsUrl: nats.url, ...settings } : settings,
      await freePort(),
      await freePort(),
      await mkdtemp(join(tmpdir(), "talkburst-test-")),
      site,
    );
    stack.#nats = nats;
    await stack.launch().catch(async (error: unknown) => {
      await stack.stop();
      throw error;
    });
    return stack;
  }

  /** Of the supervisor, which leads a process group of its own. */
  get pid(): number {
    if (!this.#process?.pid) throw new Error("the stack does not run");
    return this.#process.pid;
  }

  /** Starts it, or starts it again on the same ports and data folder. */
  async launch(): Promise<void> {
    const entry = this.#site ? [`--net=${this.#site.namespace}`, process.execPath] : [];
    const child = spawn(this.#site ? "nsenter" : process.execPath, [...entry, CLI, "up"], {
      env: this.#environment,
      detached: true,
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    this.#process = child;
    const from = this.output.length;
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on("data", (chunk: Buffer) => {
        this.output += chunk;
        if (process.env.TALKBURST_TEST_OUTPUT) process.stderr.write(chunk);
      });
    }
    const isReady = (): boolean => {
      if (child.exitCode !== null) throw new Error(`talkburst up ended:\n${this.output.slice(from)}`);
      return this.output.includes("Talkburst is ready", from);
    };
    await until("talkburst up", isReady, 55_000);
  }

  uri(name: string): string {
    return `sip:${name}@${this.domain}`;
  }

  passwordOf(name: string): string {
    return `secret of ${name}`;
  }

  /** A request to the admin API. A body that is not text is sent as JSON. */
  admin(method: string, path: string, body?: unknown, type = "application/json"): Promise<Response> {
    const headers = {
      authorization: `Bearer ${this.adminToken}`,
      ...(body === undefined ? {} : { "content-type": type }),
    };
    return fetch(this.adminUrl + path, {
      method,
      headers,
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
  }

  async get<T>(path: string): Promise<T> {
    return (await accepted(await this.admin("GET", path))).json() as Promise<T>;
  }

  /** Returns the user's address. */
  async putUser(name: string, fields: object = {}): Promise<string> {
    const path = `/v1/users/${encodeURIComponent(this.uri(name))}`;
    await accepted(await this.admin("PUT", path, { password: this.passwordOf(name), ...fields }));
    return this.uri(name);
  }

  /** Takes members by name, and returns the group's address. */
  async putGroup(name: string, members: readonly string[], fields: object = {}): Promise<string> {
    const path = `/v1/groups/${encodeURIComponent(this.uri(name))}`;
    await accepted(await this.admin("PUT", path, { members: members.map((member) => this.uri(member)), ...fields }));
    return this.uri(name);
  }

  async instances(service?: string): Promise<InstanceInfo[]> {
    return (await this.get<InstanceInfo[]>("/v1/instances")).filter(
      (each) => service === undefined || each.service === service,
    );
  }

  /** The sum of an instance's samples of a metric, of those whose labels contain all of `labels`. */
  async metricOf({ id, metricsUrl }: InstanceInfo, name: string, ...labels: readonly string[]): Promise<number> {
    const page = await (await fetch(metricsUrl)).text();
    if (!page.includes(`# TYPE ${name.replace(/_(count|sum)$/, "")} `)) throw new Error(`${id} has no ${name}`);
    return page
      .split("\n")
      .filter((line) => line.split(/[{ ]/)[0] === name && labels.every((label) => line.includes(label)))
      .reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(" "))), 0);
  }

  /** The same, over all instances of a service. */
  async metric(service: string, name: string, ...labels: readonly string[]): Promise<number> {
    const instances = await this.instances(service);
    if (instances.length === 0) throw new Error(`no ${service} runs`);
    const values = await Promise.all(instances.map((instance) => this.metricOf(instance, name, ...labels)));
    return values.reduce((sum, value) => sum + value, 0);
  }

  /** Sends a signal to the supervisor and all its processes, as a terminal or `kill -9 -PGID` does, and waits for its end. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    const child = this.#process;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    process.kill(-this.pid, signal);
    await once(child, "close");
  }

  async stop(): Promise<void> {
    await this.signal("SIGKILL");
    await this.#nats?.close();
    await rm(this.dataDir, { recursive: true, force: true });
  }
}

async function accepted(response: Response): Promise<Response> {
  if (!response.ok) throw new Error(`${response.url}: ${response.status} ${await response.text()}`);
  return response;
}
