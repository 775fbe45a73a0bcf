import type { EventLog } from "@talkburst/event-log";
import { readSettings, type ServiceContext } from "@talkburst/runtime";
import { type FloorSettings, floorSettings } from "../../services/floor/src/config.ts";
import type { CallRecords } from "../../services/session-control/src/adapters/call-records.ts";
import { type Settings, settings } from "../../services/session-control/src/config.ts";
import { OneTalker } from "./invariants/one-talker.ts";
import { Witness } from "./invariants/witness.ts";
import { startFloor } from "./services/floor.ts";
import type { Instance } from "./services/instance.ts";
import { startRelay, withoutEpochFence } from "./services/relay.ts";
import { type Provisioning, startSessionControl } from "./services/session-control.ts";
import { Datagrams } from "./world/datagrams.ts";
import { JetStream } from "./world/jetstream.ts";
import { Leases } from "./world/leases.ts";
import { Nats } from "./world/nats.ts";
import { Network } from "./world/network.ts";
import { Presence } from "./world/presence.ts";
import { loggerOf, standIn } from "./world/seams.ts";
import { Streams } from "./world/streams.ts";
import { Process, type World } from "./world/world.ts";

export const SERVICES = ["session-control", "floor", "media-relay"] as const;
export type Service = (typeof SERVICES)[number];
export type Fence = "expected sequence" | "epoch";

export const HANDSET_NETWORK = "192.0.2.";
const RELAY_NETWORK = "203.0.113.";
const DEFAULTS = { ...readSettings(settings, {}), ...readSettings(floorSettings, {}) };

/** The services of one run, and all that lies between them. */
export class Cluster {
  readonly world: World;
  readonly network: Network;
  readonly nats: Nats;
  readonly jetStream: JetStream;
  readonly presence: Presence;
  readonly streams: Streams;
  readonly datagrams: Datagrams;
  readonly witness: Witness;
  readonly #oneTalker: OneTalker;
  readonly #leases: Leases;
  readonly #settings: Settings & FloorSettings;
  readonly #provisioning: Provisioning;
  readonly #removed: Fence | undefined;
  readonly #instances: (Instance & { readonly service: Service })[] = [];
  #started = 0;

  constructor(world: World, provisioning: Provisioning, removed: Fence | undefined) {
    const { chance } = world;
    this.world = world;
    this.#provisioning = provisioning;
    this.#removed = removed;
    this.#settings = {
      ...DEFAULTS,
      sessionExpires: 90_000,
      inviteTimeout: chance.oneOf([5000, 30_000]),
      legsPerRelay: chance.oneOf([1, 2, 500]),
      endOfMediaTime: chance.oneOf([1000, 4000]),
      stopTalkingTime: chance.oneOf([3000, 30_000]),
    };
    this.network = new Network(world);
    this.nats = new Nats(world, this.network);
    this.presence = new Presence(world);
    this.datagrams = new Datagrams(this.network);
    this.witness = new Witness(world, this.#settings);
    this.#oneTalker = new OneTalker(world);
    this.streams = new Streams(world, this.network, (order) => this.#oneTalker.ordered(order));
    this.jetStream = new JetStream(world, this.network, this.witness, removed !== "expected sequence");
    this.#leases = new Leases(world, this.jetStream, [...provisioning.users.keys(), ...provisioning.groups.keys()]);
  }

  living(service?: Service): Instance[] {
    return this.#instances.filter(
      (each) => each.process.state !== "dead" && each.service === (service ?? each.service),
    );
  }

  /** Subjects in the log, and each instance's aggregates, floors, legs, ports and timers. */
  get leftOver(): string[] {
    const held = this.living().flatMap(({ process: { id, timers }, leftOver }) =>
      [...leftOver(), ...(timers.size > 0 ? [`${timers.size} timers`] : [])].map((what) => `${id}: ${what}`),
    );
    return [...this.jetStream.subjects.map((subject) => `the log: ${subject}`), ...held];
  }

  start(service: Service): void {
    const { world } = this;
    const number = ++this.#started;
    const process = new Process(`${service}-${number}`, world.chance.between(-50, 50));
    const boot = (): void => {
      world.note("starts");
      this.#instances.push({ ...this.#boot(service, process, number), service });
    };
    world.after(0, boot, process);
  }

  #boot(service: Service, process: Process, number: number): Instance {
    const context = standIn<ServiceContext<Settings & FloorSettings>>({
      id: process.id,
      settings: this.#settings as never,
      log: loggerOf(this.world),
      bus: this.nats.busOf(process),
      fleet: this.presence.join(process, service),
      nats: standIn<ServiceContext["nats"]>({ isClosed: (): boolean => false }),
    });
    if (service === "media-relay") return this.#bootRelay(process, context, `${RELAY_NETWORK}${number}`);
    const log: EventLog = this.jetStream.logOf(context);
    if (service === "floor") return startFloor(process, context, log);
    const control = startSessionControl(process, {
      context,
      log,
      ownership: this.#leases.ownershipOf(process, context.fleet),
      records: standIn<CallRecords>({ file: (record) => this.jetStream.ask(() => this.witness.filed(record)) }),
      provisioning: this.#provisioning,
    });
    this.witness.memories.set(process, control.peek);
    return control;
  }

  #bootRelay(process: Process, context: ServiceContext, address: string): Instance {
    const path = this.datagrams.pathOf(process, address, (to, packet) => {
      const isSpeech = to.address.startsWith(HANDSET_NETWORK) && to.port % 4 === 0;
      if (isSpeech) this.#oneTalker.played(process.id, to, packet);
    });
    const sound = startRelay(process, context, path, address);
    const relay = this.#removed === "epoch" ? withoutEpochFence(sound) : sound;
    this.streams.listen({
      ...relay,
      obey: (from, order): void => {
        this.#oneTalker.arrived(process.id, order);
        relay.obey(from, order);
      },
    });
    return relay;
  }
}
