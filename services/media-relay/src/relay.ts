import type { QoeName } from "@talkburst/contracts";
import type { Endpoint } from "@talkburst/contracts/call";
import type { Logger } from "@talkburst/runtime";
import type { PacketPath, Receiver, UdpSocket } from "@talkburst/udp-batch";
import type { Allowance } from "./catching-up/opening.ts";
import type { RelaySettings } from "./config.ts";
import { Counters } from "./counters.ts";
import { Ears } from "./ears/ears.ts";
import type { Family } from "./endpoint.ts";
import { Forwarding } from "./forwarding.ts";
import type { Leg } from "./legs/leg.ts";
import { Legs } from "./legs/legs.ts";
import { Channels } from "./multicast/channels.ts";
import { type Egress, egressOf, type Interfaces } from "./multicast/egress.ts";
import { PortPool } from "./ports/port-pool.ts";
import type { Sites } from "./ports/sites.ts";
import { Preemption, type Vitals } from "./preemption/preemption.ts";
import { Seating } from "./sessions/seating.ts";
import { Sessions } from "./sessions/sessions.ts";
import { Ticker } from "./ticker.ts";

/** All that a relay takes from its process and its machine. */
export interface Surroundings {
  readonly settings: RelaySettings;
  readonly log: Logger;
  readonly path: PacketPath;
  readonly sites: Sites;
  readonly trunkSecret: string;
  readonly multicastSecret: string;
  interfaces(): Interfaces;
  bindTrunk(receive: Receiver): UdpSocket;
  vitals(): Vitals;
  /** What is read now has waited through a pause of this process. */
  isBacklog(now: number): boolean;
  observeAccess(profile: QoeName, milliseconds: number): void;
  observeLoss(ratio: number): void;
  /** A leg or a session has come, changed or gone. */
  onChange(): void;
}

export interface Relay {
  readonly trunk: Endpoint;
  readonly counters: Counters;
  /** By id. */
  readonly open: ReadonlyMap<string, Leg>;
  readonly legs: Legs;
  readonly sessions: Sessions;
  readonly channels: Channels;
  readonly pool: PortPool;
  readonly preemption: Preemption;
  readonly allowance: Readonly<Allowance>;
  /** Nothing would be lost if it stopped. */
  isIdle(): boolean;
  stop(): void;
}

/** Puts a relay together, from its sockets to its sessions. Who gives it commands and orders is not its concern. */
export function assembleRelay(surroundings: Surroundings): Relay {
  const { settings, log, path, sites, trunkSecret, vitals, isBacklog, observeAccess, observeLoss } = surroundings;
  const { mediaDscp: dscp, mediaPorts: range, mediaPortRest: restMs, talkerPacketRate: packetRate } = settings;
  const counters = new Counters();
  const open = new Map<string, Leg>();
  const preemption = new Preemption({ budget: settings.packetBudget, counters, log, vitals });
  const socket = surroundings.bindTrunk((datagram, address, port) => forwarding.trunk(datagram, address, port));
  const trunk = { address: settings.internalAddress, port: socket.port };
  const seating = new Seating(open);
  const ticker = new Ticker();
  const allowance = { limit: settings.openingBytes, bytes: 0 };
  const keeping = { ticker, allowance, longestOpeningMs: settings.longestOpening };
  const egressFor = (family: Family): Egress =>
    egressOf(settings.multicastInterface ?? settings.listen, family, surroundings.interfaces());
  const channels = new Channels({
    path,
    ticker,
    log,
    egressFor,
    counters: counters.channels,
    secret: surroundings.multicastSecret,
  });
  const sessions = new Sessions(
    { path, trunk: socket, seating, preemption, channels, counters, dscp, trunkSecret, observeAccess, ...keeping },
    trunk,
    log,
    surroundings.onChange,
  );
  const changed = (id: string, now: number): void => {
    const leg = open.get(id);
    leg?.standing?.sendSignal();
    sessions.legChanged(id, now);
    surroundings.onChange();
  };
  const forwarding = new Forwarding({ sessions, channels, counters, log, isBacklog, observeLoss, changed });
  const pool = new PortPool({ path, receiver: forwarding, sites, range, restMs, trunk, log });
  const dscpOf = (sessionId: string): number | undefined => sessions.named(sessionId)?.dscp;
  const ears = new Ears(counters);
  const legs = new Legs({ open, pool, ears, sites, packetRate, counters, log, changed, path, ticker, dscpOf });
  const isIdle = (): boolean => open.size === 0 && channels.sentHere === 0;
  const stop = (): void => {
    channels.stop(performance.now());
    ticker.stop();
    pool.close();
    socket.close();
    preemption.stop();
  };
  return { trunk, counters, open, legs, sessions, channels, pool, preemption, allowance, isIdle, stop };
}
