import { type ChildProcess, fork } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  bindError,
  connectNats,
  type Environment,
  findNatsServer,
  freePort,
  hostPort,
  OperatorError,
  readSettings,
  type ServiceDefinition,
  sharedSettings,
  tryPort,
} from "@talkburst/runtime";
import { upSettings } from "./config.ts";
import { claimDataFolder, noteNatsUrl, storedToken, tokenFileIn } from "./data-folder.ts";
import { startLocalNats } from "./local-nats.ts";
import { Supervised } from "./supervised.ts";

/** Where a running stack is reached. */
export interface StackAddresses {
  readonly sipHost: string;
  readonly sipPort: number;
  /** Set when there is a certificate. */
  readonly sipTlsPort: number | undefined;
  readonly domain: string;
  readonly adminUrl: string;
  readonly adminToken: string;
  /** Set when the token is the generated one. */
  readonly tokenFile: string | undefined;
  readonly dataDir: string;
}

/** Starting a process takes a second of CPU, which the other replicas need first, to take its work over. */
const TAKE_OVER_MS = 2500;
const READY_LIMIT_MS = 120_000;

function warn(note: string): void {
  console.error(`talkburst: ${note}`);
}

/** Replicas share their ports, so a port that is taken must be noticed before they start. */
async function requireFree(protocol: "tcp" | "udp", socket: Parameters<typeof bindError>[1]): Promise<void> {
  await tryPort(protocol, socket.host, socket.port).catch((error: unknown) => {
    throw bindError(error, socket);
  });
}

/** Port 0 means a free one, which must be chosen here for every replica and restart to have the same. */
async function withPortsChosen(environment: Environment): Promise<Environment> {
  const chosen = { ...environment };
  for (const name of ["TALKBURST_SIP_PORT", "TALKBURST_SIP_TLS_PORT", "TALKBURST_HTTP_PORT"]) {
    if (chosen[name] === "0") chosen[name] = String(await freePort());
  }
  return chosen;
}

/** NATS and every service, each as its own process. */
export class Stack {
  readonly #services: Supervised[] = [];
  /** Undone last to first, after the services have stopped. */
  readonly #cleanUps: (() => unknown)[] = [];

  /** Resolves once a call can be made. Whether it fails or not, {@link stop} ends what it started. */
  async start(
    definitions: readonly ServiceDefinition[],
    environment: Environment,
    signal: AbortSignal,
  ): Promise<StackAddresses> {
    const given = await withPortsChosen(environment);
    const { dataDir, replicas, natsServer } = readSettings(upSettings, given);
    const shared = readSettings(sharedSettings, given);
    const { listen, domain, httpPort } = shared;
    const values: Record<string, unknown> = Object.assign(
      {},
      ...definitions.map((each) => readSettings(each.settings, given)),
    );

    const program = given.TALKBURST_NATS_URL ? undefined : findNatsServer(natsServer);
    if (!program) await (await connectNats(shared, "talkburst up")).close();
    const sip = { what: "SIP", host: listen, port: Number(values.sipPort), flag: "--sip-port" };
    await requireFree("udp", sip);
    await requireFree("tcp", sip);
    const sipTlsPort = values.sipCertFile === undefined ? undefined : Number(values.sipTlsPort);
    if (sipTlsPort)
      await requireFree("tcp", { what: "SIP/TLS", host: listen, port: sipTlsPort, flag: "--sip-tls-port" });
    await requireFree("tcp", { what: "HTTP", host: listen, port: httpPort, flag: "--http-port" });
    const folder = await claimDataFolder(dataDir);
    this.#cleanUps.push(folder.release);
    const tokenFile = tokenFileIn(folder.path);
    const adminToken = given.TALKBURST_ADMIN_TOKEN || (await storedToken(tokenFile));
    const nats = program ? await startLocalNats(program, join(folder.path, "nats"), warn) : undefined;
    this.#cleanUps.push(() => nats?.process.stop());
    await noteNatsUrl(folder.path, nats?.url);

    const env = {
      ...given,
      TALKBURST_NATS_URL: nats?.url ?? given.TALKBURST_NATS_URL,
      TALKBURST_ADMIN_TOKEN: adminToken,
      TALKBURST_METRICS_PORT: "0",
      TALKBURST_SHARE_PORTS: String(replicas > 1),
      TALKBURST_READY_WITH_FLEET: "true",
    };
    for (const { name } of definitions) {
      const launch = (): ChildProcess =>
        fork(process.argv[1] ?? "", ["serve", name], { env, stdio: ["ignore", "inherit", "inherit", "ipc"] });
      for (let replica = 0; replica < replicas; replica++)
        this.#services.push(new Supervised(name, launch, warn, replicas > 1 ? TAKE_OVER_MS : undefined));
    }

    const sipHost = listen === "0.0.0.0" || listen === "::" ? "127.0.0.1" : listen;
    const adminUrl = `http://${hostPort(sipHost, httpPort)}`;
    await this.#awaitReady(adminUrl, signal);
    return {
      sipHost,
      sipPort: sip.port,
      sipTlsPort,
      domain,
      adminUrl,
      adminToken,
      tokenFile: given.TALKBURST_ADMIN_TOKEN ? undefined : tokenFile,
      dataDir: folder.path,
    };
  }

  async stop(): Promise<void> {
    await Promise.all(this.#services.map((service) => service.stop()));
    for (const cleanUp of this.#cleanUps.toReversed()) await cleanUp();
  }

  async #awaitReady(adminUrl: string, signal: AbortSignal): Promise<void> {
    const firsts = this.#services.map(({ name, child }) => ({ name, child, started: false }));
    for (const first of firsts) first.child.once("message", () => Object.assign(first, { started: true }));
    const giveUpAt = Date.now() + READY_LIMIT_MS;
    while (Date.now() < giveUpAt) {
      await sleep(50, undefined, { signal });
      const failed = firsts.find(
        ({ child, started }) => !started && (child.exitCode !== null || child.signalCode !== null),
      );
      if (failed) throw new OperatorError(`${failed.name} did not start`);
      if (firsts.some(({ started }) => !started)) continue;
      const response = await fetch(`${adminUrl}/readyz`, { signal: AbortSignal.timeout(2000) }).catch(() => undefined);
      await response?.body?.cancel();
      if (response?.ok) return;
    }
    throw new OperatorError(`the services did not get ready; see their logs, and ${adminUrl}/v1/instances`);
  }
}
