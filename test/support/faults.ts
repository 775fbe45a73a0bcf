import { setTimeout as sleep } from "node:timers/promises";
import { SERVICES, type ServiceName } from "@talkburst/contracts";
import { until } from "@talkburst/runtime/testing";
import type { NatsCluster } from "./nats-cluster.ts";
import { isAlive } from "./processes.ts";
import type { InstanceInfo, TestStack } from "./stack.ts";

export interface Scene {
  readonly stack: TestStack;
  readonly nats: NatsCluster;
  readonly replicas: number;
}

export interface Fault {
  readonly name: string;
  readonly kind: "crash" | "freeze" | "drain" | "outage";
  readonly target: ServiceName | "NATS";
  /** Resolves when all is whole again. For a drain, to how long the instance took to exit. */
  inflict(scene: Scene): Promise<number | undefined>;
}

/** Well past a lease. */
const FREEZE_MS = 5000;
const OUTAGE_MS = 10_000;

/** What tells which instance has the most to lose. */
const WORK: Readonly<Record<ServiceName, string>> = {
  "sip-edge": "talkburst_sip_connections",
  "session-control": "talkburst_session_dialogs",
  floor: "talkburst_floor_floors",
  "media-relay": "talkburst_relay_legs",
  "group-policy": "talkburst_policy_reads_total",
};

async function busiest({ stack }: Scene, service: ServiceName): Promise<InstanceInfo> {
  const instances = await until(`the instances of ${service}`, () => stack.instances(service).catch(() => undefined));
  const work = await Promise.all(instances.map((instance) => stack.metricOf(instance, WORK[service])));
  const chosen = instances[work.indexOf(Math.max(...work))];
  if (!chosen) throw new Error(`no ${service} runs`);
  return chosen;
}

/** Resolves when every instance is ready, and that one is not among them. */
export async function whole({ stack, replicas }: Scene, without?: InstanceInfo): Promise<void> {
  const isWhole = async (): Promise<boolean> => {
    await sleep(100);
    const all = await stack.instances().catch(() => []);
    const ready = all.filter((instance) => instance.ready);
    return !all.some(({ id }) => id === without?.id) && ready.length === replicas * SERVICES.length;
  };
  await until("every instance to be ready", isWhole, 60_000);
}

function ofService(target: ServiceName): Fault[] {
  const fault = (
    kind: Fault["kind"],
    inflict: (scene: Scene, victim: InstanceInfo) => Promise<number | undefined>,
  ): Fault => ({
    name: `${kind} of ${target}`,
    kind,
    target,
    inflict: async (scene): Promise<number | undefined> => inflict(scene, await busiest(scene, target)),
  });
  return [
    fault("crash", async (scene, victim) => {
      process.kill(victim.pid, "SIGKILL");
      await whole(scene, victim);
      return undefined;
    }),
    fault("freeze", async (scene, victim) => {
      process.kill(victim.pid, "SIGSTOP");
      await sleep(FREEZE_MS);
      process.kill(victim.pid, "SIGCONT");
      await whole(scene);
      return undefined;
    }),
    fault("drain", async (scene, victim) => {
      const askedAt = performance.now();
      process.kill(victim.pid, "SIGTERM");
      await until(`${victim.id} to exit`, () => sleep(50).then(() => !isAlive(victim.pid)));
      const exitMs = performance.now() - askedAt;
      await whole(scene, victim);
      return exitMs;
    }),
  ];
}

function ofNats(name: string, kind: Fault["kind"], disturb: (nats: NatsCluster) => Promise<unknown>): Fault {
  const inflict = async (scene: Scene): Promise<undefined> => {
    await disturb(scene.nats);
    await scene.nats.whole();
    await whole(scene);
    return undefined;
  };
  return { name, kind, target: "NATS", inflict };
}

/** The leader of the users' stream, which every call appends to. It stays away for longer than an election takes. */
async function loseLeader(nats: NatsCluster, signal: "SIGKILL" | "SIGTERM"): Promise<void> {
  const node = await nats.leaderOf("TALKBURST_PARTICIPATING");
  await node.end(signal);
  await sleep(OUTAGE_MS);
  node.start();
}

export const FAULTS: readonly Fault[] = [
  ...SERVICES.flatMap(ofService),
  ofNats("crash of a NATS node", "crash", (nats) => loseLeader(nats, "SIGKILL")),
  ofNats("freeze of a NATS node", "freeze", async (nats) => {
    const node = await nats.leaderOf("TALKBURST_PARTICIPATING");
    node.signal("SIGSTOP");
    await sleep(OUTAGE_MS);
    node.signal("SIGCONT");
  }),
  ofNats("drain of a NATS node", "drain", (nats) => loseLeader(nats, "SIGTERM")),
  ofNats("outage of all NATS", "outage", async ({ nodes }) => {
    await Promise.all(nodes.map((node) => node.end("SIGKILL")));
    await sleep(OUTAGE_MS);
    for (const node of nodes) node.start();
  }),
];
