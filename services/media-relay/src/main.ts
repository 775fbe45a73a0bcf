import { legInbox } from "@talkburst/contracts";
import { defineService, listenGrpc, type RunningService, type ServiceContext } from "@talkburst/runtime";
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
import { lossHistogram, registerRelayMetrics } from "./metrics.ts";
import { PortPool } from "./ports/port-pool.ts";
import { Seating } from "./sessions/seating.ts";
import { Sessions } from "./sessions/sessions.ts";

/** Long enough to empty every socket of what came during a pause, since dropping is cheap. */
const BACKLOG_MS = 150;

export const mediaRelay = defineService({ name: "media-relay", settings: relaySettings, aloof: true, start });

async function start(context: ServiceContext<RelaySettings>): Promise<RunningService> {
  const { id, settings, log, metrics, bus, fleet, pulse } = context;
  const isBacklog = (now: number): boolean => now - pulse.check(now) < BACKLOG_MS;
  const path = choosePacketPath(settings, log);
  const sites = checkSites(settings, path);
  const counters = new Counters();
  const open = new Map<string, Leg>();
  const load = new Load(settings.packetBudget, performance.now());
  const drain = new Drain(() => open.size === 0 || fleet.available("media-relay").every((relay) => relay.id === id));

  const trunkSocket = bindTrunk(settings, path, (datagram, address, port) => forwarding.trunk(datagram, address, port));
  const trunk = { address: settings.internalAddress, port: trunkSocket.port };
  const sessions = new Sessions({ path, trunk: trunkSocket, seating: new Seating(open) }, trunk, log);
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
  registerRelayMetrics(metrics, { path, counters, legs: open, sessions, pool });

  const server = floorServer({ sessions, log, isBacklog }, { relay: id, trunk });
  const grpcAddress = await listenGrpc(context, server, settings.relayGrpcPort).catch((error: unknown) => {
    trunkSocket.close();
    throw error;
  });
  const stopServing = bus.serve(legInbox, (command) => legs.obey(command, performance.now()));
  const stopWatching = fleet.onChange(() => drain.check());
  const stopInquiring = inquireAboutLegs(context, open);
  log.info({ packetPath: path.name, trunk, grpcAddress }, "relaying");

  return {
    grpcAddress,
    ready: (): boolean => true,
    load: (): number => load.share(open.size, path.traffic, performance.now()),
    drain: (): Promise<void> =>
      open.size > 0 ? fleet.watch("media-relay").then(() => drain.wait()) : Promise.resolve(),
    stop: async (): Promise<void> => {
      stopServing();
      stopWatching();
      stopInquiring();
      drain.end();
      server.forceShutdown();
      pool.close();
      trunkSocket.close();
    },
  };
}
