import { legInbox } from "@talkburst/contracts";
import type { Order } from "@talkburst/contracts/relay";
import type { ServiceContext } from "@talkburst/runtime";
import type { PacketPath } from "../../../packages/udp-batch/src/index.ts";
import { inquireAboutLegs } from "../../../services/media-relay/src/adapters/leg-inquiries.ts";
import { Counters } from "../../../services/media-relay/src/counters.ts";
import { Drain } from "../../../services/media-relay/src/drain.ts";
import { Forwarding } from "../../../services/media-relay/src/forwarding.ts";
import type { Leg } from "../../../services/media-relay/src/legs/leg.ts";
import { Legs } from "../../../services/media-relay/src/legs/legs.ts";
import { PortPool } from "../../../services/media-relay/src/ports/port-pool.ts";
import { Sites } from "../../../services/media-relay/src/ports/sites.ts";
import { Preemption, type Vitals } from "../../../services/media-relay/src/preemption/preemption.ts";
import { zeroByProfile } from "../../../services/media-relay/src/profiles.ts";
import { Seating } from "../../../services/media-relay/src/sessions/seating.ts";
import type { FloorLink } from "../../../services/media-relay/src/sessions/session.ts";
import { Sessions } from "../../../services/media-relay/src/sessions/sessions.ts";
import type { StreamServer } from "../world/streams.ts";
import type { Process } from "../world/world.ts";
import type { Instance } from "./instance.ts";

const BACKLOG_MS = 150;
const TRUNK_PORT = 5000;

export interface Relay extends Instance, StreamServer {}

/** The real relay, from its legs to its gate, over a packet path in memory. */
export function startRelay(process: Process, context: ServiceContext, path: PacketPath, address: string): Relay {
  const { id, log, bus, fleet } = context;
  const counters = new Counters();
  const open = new Map<string, Leg>();
  const drain = new Drain(() => open.size === 0 || fleet.available("media-relay").every((relay) => relay.id === id));
  const trunk = { address, port: TRUNK_PORT };
  const socket = path.bind(address, TRUNK_PORT, (...datagram) => forwarding.trunk(...datagram));
  // Work takes no virtual time.
  const vitals = (): Vitals => ({ idleMs: performance.now(), overflowed: 0 });
  const preemption = new Preemption({ budget: 200_000, counters, log, vitals });
  const parts = {
    path,
    trunk: socket,
    seating: new Seating(open),
    preemption,
    counters,
    dscp: zeroByProfile(),
    trunkSecret: "secret",
  };
  const sessions = new Sessions(parts, trunk, log);
  const isBacklog = (now: number): boolean => now - process.wokeAt < BACKLOG_MS;
  const forwarding = new Forwarding({ sessions, counters, log, isBacklog, observeLoss: (): void => undefined });
  const sites = new Sites(address, [], [address]);
  const range = { first: 30_000, last: 30_099 };
  const pool = new PortPool({ path, receiver: forwarding, sites, range, restMs: 1000, trunk, log });
  const changed = (leg: string, now: number): void => {
    sessions.legChanged(leg, now);
    drain.check();
  };
  const legs = new Legs({ open, pool, sites, packetRate: 100, counters, log, changed });
  bus.serve(legInbox, (command) => legs.obey(command, performance.now()));
  fleet.onChange(() => drain.check());
  inquireAboutLegs(context, open);
  return {
    process,
    welcome: { relay: id, trunk },
    obey: (from, order): void => sessions.obey(from, order, performance.now()),
    floorLeft: (floor): void => sessions.floorLeft(floor, performance.now()),
    drain: (): Promise<void> => drain.wait(),
    leftOver: (): string[] => [
      ...[...open.keys()].map((leg) => `leg ${leg}`),
      ...pool.pairs.map(({ rtp }) => `port ${rtp.port}`),
      ...sessions.all.map((session) => `session ${session.id}`),
    ],
  };
}

/** The relay as it would be without its epoch fence: an order of a replaced floor passes for one of the latest. */
export function withoutEpochFence(relay: Relay): Relay {
  const highest = new Map<string, number>();
  const obey = (from: FloorLink, order: Order): void => {
    const epoch = Math.max(order.epoch, highest.get(order.sessionId) ?? 0);
    highest.set(order.sessionId, epoch);
    relay.obey(epoch === order.epoch ? from : { ...from, serial: Infinity }, { ...order, epoch });
  };
  return { ...relay, obey };
}
