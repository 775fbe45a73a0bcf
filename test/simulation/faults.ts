import { DRAIN_LIMIT_MS, within } from "@talkburst/runtime";
import { type Cluster, SERVICES, type Service } from "./cluster.ts";
import type { Instance } from "./services/instance.ts";
import { CALM } from "./world/network.ts";
import type { Process } from "./world/world.ts";

/** The longest that one fault lasts: enough to lose a lease and every placement. */
const LONGEST_FAULT_MS = 6000;

type Fault = "crash" | "freeze" | "drain" | "cut-off" | "election" | "stream break" | "ambush";

export interface Storm {
  readonly services: readonly [Service, ...Service[]];
  readonly faults: readonly [Fault, ...Fault[]];
  readonly longestMs: number;
}

const EVERYTHING: Storm = {
  services: SERVICES,
  faults: ["crash", "freeze", "drain", "cut-off", "election", "stream break", "ambush"],
  longestMs: LONGEST_FAULT_MS,
};

export const STALE_OWNERS: Storm = { services: ["session-control"], faults: ["ambush"], longestMs: LONGEST_FAULT_MS };
export const STALE_FLOORS: Storm = { services: ["floor"], faults: ["freeze"], longestMs: 2500 };

/** A storm of few kinds of fault goes deeper into their races than one of all kinds. */
const STORMS: readonly [Storm, ...Storm[]] = [
  EVERYTHING,
  EVERYTHING,
  EVERYTHING,
  STALE_OWNERS,
  STALE_FLOORS,
  { services: ["floor", "media-relay"], faults: ["crash", "freeze", "drain", "stream break"], longestMs: 3000 },
];

/** What goes wrong, for a while. Faults overlap, and may strike every instance of a service at once. */
export class Faults {
  readonly #cluster: Cluster;
  readonly #draining = new Set<Process>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  async rage(durationMs: number, chosen: Storm | undefined): Promise<void> {
    const { world, network, jetStream } = this.#cluster;
    const { chance } = world;
    const rate = (): number => chance.oneOf([0, 0.01, 0.05]);
    network.weather = { loss: rate(), duplication: rate(), straggling: rate() };
    world.note("the weather turns", network.weather);
    const storm = chosen ?? chance.oneOf(STORMS);
    const longestPauseMs = chance.oneOf([2000, 4000, 6000]);
    for (const end = world.now + durationMs; world.now < end; ) {
      await world.sleep(Math.min(chance.between(100, longestPauseMs), end - world.now));
      this.#strike(storm);
    }
    network.weather = CALM;
    jetStream.ambush = undefined;
    await world.sleep(LONGEST_FAULT_MS);
    world.note("the faults are over");
  }

  #strike({ services, faults, longestMs }: Storm): void {
    const { world, streams, jetStream } = this.#cluster;
    const { chance } = world;
    const service = chance.oneOf(services);
    const forMs = chance.between(chance.oneOf([200, 1500]), longestMs);
    const victim = chance.oneOf(this.#cluster.living(service).filter(({ process }) => process.state === "running"));
    if (!victim) return;
    const { process } = victim;
    const fault = chance.oneOf(faults);
    if (fault === "crash") this.#crash(service, process);
    else if (fault === "freeze") this.#freeze(service, process, forMs);
    else if (fault === "drain") this.#drain(service, victim);
    else if (fault === "cut-off") this.#cutOff(service, process, forMs);
    else if (fault === "election") this.#cutOff("jetstream", jetStream.process, forMs);
    else if (fault === "ambush") this.#ambushAppend(chance.between(3500, LONGEST_FAULT_MS));
    else if (service !== "session-control") {
      this.#record(`streams of ${service} broken`, process, forMs);
      streams.sever(process, chance.oneOf([0, forMs]));
    }
  }

  #record(fault: string, { id }: Process, forMs?: number): void {
    this.#cluster.world.count(fault);
    this.#cluster.world.note(`FAULT ${fault}`, { id, forMs });
  }

  #later(delayMs: number, run: () => void): void {
    const { world } = this.#cluster;
    world.after(delayMs, run, world.outside);
  }

  #kill(process: Process): void {
    process.state = "dead";
    this.#cluster.streams.sever(process);
    this.#cluster.presence.changed(process);
  }

  #crash(service: Service, process: Process): void {
    this.#record(`${service} crashed`, process);
    this.#kill(process);
    if (this.#draining.has(process)) return;
    this.#later(this.#cluster.world.chance.between(100, 3000), () => this.#cluster.start(service));
  }

  #freeze(service: Service, process: Process, forMs: number): void {
    const { world, presence } = this.#cluster;
    this.#record(`${service} frozen`, process, forMs);
    process.state = "frozen";
    presence.changed(process);
    this.#later(forMs, () => {
      world.thaw(process);
      presence.changed(process);
    });
  }

  /** The worst moment for an owner to freeze: its append leaves when it wakes, whoever has the key by then. */
  #ambushAppend(forMs: number): void {
    const { jetStream } = this.#cluster;
    jetStream.ambush = (kind, writer): boolean => {
      if (kind === "floor" || writer.state !== "running") return false;
      jetStream.ambush = undefined;
      this.#cluster.world.count("owner frozen in mid-append");
      this.#freeze("session-control", writer, forMs);
      return true;
    };
  }

  #cutOff(name: string, process: Process, forMs: number): void {
    if (process.isCutOff) return;
    const set = (isCutOff: boolean): void => {
      process.isCutOff = isCutOff;
      this.#cluster.presence.changed(process);
    };
    this.#record(`${name} cut off`, process, forMs);
    set(true);
    this.#later(forMs, () => set(false));
  }

  #drain(service: Service, { process, drain }: Instance): void {
    if (this.#draining.has(process)) return;
    const { world, presence } = this.#cluster;
    this.#record(`${service} drained`, process);
    this.#draining.add(process);
    this.#cluster.start(service);
    presence.drains(process);
    world.after(0, () => void within(DRAIN_LIMIT_MS, drain()).then(() => this.#kill(process)), process);
  }
}
