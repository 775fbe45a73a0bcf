import { legInbox, roomInbox } from "@talkburst/contracts";
import { clusterSecret, defineService, listenGrpc, type RunningService, type ServiceContext } from "@talkburst/runtime";
import { floorServer } from "./adapters/floor-streams.ts";
import { inquireAboutLegs } from "./adapters/leg-inquiries.ts";
import { bindTrunk, checkSites, choosePacketPath } from "./adapters/sockets.ts";
import { type RelaySettings, relaySettings } from "./config.ts";
import { Counters } from "./counters.ts";
import { Drain } from "./drain.ts";
import { Forwarding } from "./forwarding.ts";
import type { Leg } from "./legs/leg.ts";
import { Legs } from "./legs/legs.ts";
import { Load } from "./load.ts";
import { accessHistogram, lossHistogram, registerRelayMetrics } from "./metrics.ts";
import { PortPool } from "./ports/port-pool.ts";
import { Preemption, type Vitals } from "./preemption/preemption.ts";
import { Room } from "./preemption/room.ts";
import { Seating } from "./sessions/seating.ts";
import { Sessions } from "./sessions/sessions.ts";

/** Long enough to empty every socket of what came during a pause, since dropping is cheap. */
const BACKLOG_MS = 150;

export const mediaRelay = defineService({ name: "media-relay", settings: relaySettings, aloof: true, start });

async function start(context: ServiceContext<RelaySettings>): Promise<RunningService> {
  const { id, settings, log, metrics, bus, fleet, pulse } = context;
  const isBacklog = (now: number): boolean => now - pulse.check(now) < BACKLOG_MS;
  const { value: trunkSecret } = await clusterSecret(context, "trunk");
  const path = choosePacketPath(settings, log);
  const sites = checkSites(settings, path);
  const counters = new Counters();
  const open = new Map<string, Leg>();
  const { packetBudget: budget, mediaDscp: dscp } = settings;
  const meter = new Load(budget, performance.now());
  const load = (): number => meter.share(open.size, path.traffic, performance.now());
  const vitals = (): Vitals => ({ idleMs: performance.nodeTiming.idleTime, overflowed: path.traffic.overflowed });
  const preemption = new Preemption({ budget, counters, log, vitals });
  const room = new Room(budget);
  const drain = new Drain(() => open.size === 0 || fleet.available("media-relay").every((relay) => relay.id === id));

  const trunkSocket = bindTrunk(settings, path, (datagram, address, port) => forwarding.trunk(datagram, address, port));
  const trunk = { address: settings.internalAddress, port: trunkSocket.port };
  const seating = new Seating(open);
  const sessions = new Sessions(
    {
      path,
      trunk: trunkSocket,
      seating,
      preemption,
      counters,
      dscp,
      trunkSecret,
      observeAccess: accessHistogram(metrics),
    },
    trunk,
    log,
  );
  const loss = lossHistogram(metrics);
  const forwarding = new Forwarding({
    sessions,
    counters,
    log,
    isBacklog,
    observeLoss: (ratio): void => loss.observe(ratio),
  });
  const { mediaPorts: range, mediaPortRest: restMs, talkerPacketRate: packetRate } = settings;
  const pool = new PortPool({ path, receiver: forwarding, sites, range, restMs, trunk, log });
  const changed = (leg: string, now: number): void => {
    sessions.legChanged(leg, now);
    drain.check();
  };
  const legs = new Legs({ open, pool, sites, packetRate, counters, log, changed });
  registerRelayMetrics(metrics, { path, counters, legs: open, sessions, pool, preemption });

  const server = floorServer(context, { sessions, log, isBacklog }, { relay: id, trunk });
  const grpcAddress = await listenGrpc(context, server, settings.relayGrpcPort).catch((error: unknown) => {
    trunkSocket.close();
    throw error;
  });
  const stopServing = bus.serve(legInbox, (command) => legs.obey(command, performance.now()));
  const stopMakingRoom = bus.serve(roomInbox, (request) => {
    const occupants = sessions.all.flatMap(({ occupant }) => occupant ?? []);
    return room.make(request, occupants, load(), performance.now());
  });
  const stopWatching = fleet.onChange(() => drain.check());
  const stopInquiring = inquireAboutLegs(context, open);
  log.info({ packetPath: path.name, trunk, grpcAddress }, "relaying");

  return {
    grpcAddress,
    ready: (): boolean => true,
    load,
    drain: (): Promise<void> =>
      open.size > 0 ? fleet.watch("media-relay").then(() => drain.wait()) : Promise.resolve(),
    stop: async (): Promise<void> => {
      stopServing();
      stopMakingRoom();
      stopWatching();
      stopInquiring();
      drain.end();
      server.forceShutdown();
      pool.close();
      trunkSocket.close();
      preemption.stop();
    },
  };
}
