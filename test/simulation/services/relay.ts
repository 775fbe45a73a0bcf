import { fileInbox, legInbox } from "@talkburst/contracts";
import type { Order } from "@talkburst/contracts/relay";
import type { ServiceContext } from "@talkburst/runtime";
import type { PacketPath } from "../../../packages/udp-batch/src/index.ts";
import { inquireAboutLegs } from "../../../services/media-relay/src/adapters/leg-inquiries.ts";
import { relaySettings } from "../../../services/media-relay/src/config.ts";
import { Drain } from "../../../services/media-relay/src/drain.ts";
import type { Interfaces } from "../../../services/media-relay/src/multicast/egress.ts";
import { Sites } from "../../../services/media-relay/src/ports/sites.ts";
import type { Vitals } from "../../../services/media-relay/src/preemption/preemption.ts";
import { assembleRelay } from "../../../services/media-relay/src/relay.ts";
import type { FloorLink } from "../../../services/media-relay/src/sessions/session.ts";
import type { StreamServer } from "../world/streams.ts";
import type { Process } from "../world/world.ts";
import type { Instance } from "./instance.ts";

const BACKLOG_MS = 150;
const TRUNK_PORT = 5000;
const SETTINGS = relaySettings.parse({ mediaPorts: "30000-30099", mediaPortRest: "1s", talkerPacketRate: "100" });

export interface Relay extends Instance, StreamServer {}

/** The real relay, from its legs to its gate, over a packet path in memory. */
export function startRelay(process: Process, context: ServiceContext, path: PacketPath, address: string): Relay {
  const { id, log, bus, fleet } = context;
  const { trunk, open, legs, sessions, pool, isIdle } = assembleRelay({
    settings: { ...SETTINGS, internalAddress: address },
    log,
    path,
    sites: new Sites(address, [], [address]),
    trunkSecret: "secret",
    multicastSecret: "unused",
    interfaces: (): Interfaces => ({ eth0: [{ address, internal: false }] }),
    bindTrunk: (receive) => path.bind(address, TRUNK_PORT, receive),
    // Work takes no virtual time.
    vitals: (): Vitals => ({ idleMs: performance.now(), overflowed: 0 }),
    isBacklog: (now): boolean => now - process.wokeAt < BACKLOG_MS,
    observeAccess: (): void => undefined,
    observeLoss: (): void => undefined,
    onChange: (): void => drain.check(),
  });
  const drain = new Drain(() => isIdle() || fleet.available("media-relay").every((relay) => relay.id === id));
  bus.serve(legInbox, (command) => legs.obey(command, performance.now()));
  bus.serve(fileInbox, (request) => sessions.sendFile(request));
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
