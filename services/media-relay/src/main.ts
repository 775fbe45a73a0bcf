import { networkInterfaces } from "node:os";
import { fileInbox, legInbox, roomInbox } from "@talkburst/contracts";
import { clusterSecret, defineService, listenGrpc, type RunningService, type ServiceContext } from "@talkburst/runtime";
import { floorServer } from "./adapters/floor-streams.ts";
import { inquireAboutLegs } from "./adapters/leg-inquiries.ts";
import { bindTrunk, checkMulticastInterface, checkSites, choosePacketPath } from "./adapters/sockets.ts";
import { type RelaySettings, relaySettings } from "./config.ts";
import { Drain } from "./drain.ts";
import { Load, promisedLegs } from "./load.ts";
import { accessHistogram, lossHistogram, registerRelayMetrics } from "./metrics.ts";
import type { Vitals } from "./preemption/preemption.ts";
import { Room } from "./preemption/room.ts";
import { assembleRelay } from "./relay.ts";

/** Long enough to empty every socket of what came during a pause, since dropping is cheap. */
const BACKLOG_MS = 150;

export const mediaRelay = defineService({ name: "media-relay", settings: relaySettings, aloof: true, start });

async function start(context: ServiceContext<RelaySettings>): Promise<RunningService> {
  const { id, settings, log, metrics, bus, fleet, pulse } = context;
  const isBacklog = (now: number): boolean => now - pulse.check(now) < BACKLOG_MS;
  checkMulticastInterface(settings);
  const secrets = await Promise.all([clusterSecret(context, "trunk"), clusterSecret(context, "multicast")]);
  const path = choosePacketPath(settings, log);
  const loss = lossHistogram(metrics);
  const relay = assembleRelay({
    settings,
    log,
    path,
    sites: checkSites(settings, path),
    trunkSecret: secrets[0].value,
    multicastSecret: secrets[1].value,
    interfaces: networkInterfaces,
    bindTrunk: (receive) => bindTrunk(settings, path, receive),
    vitals: (): Vitals => ({ idleMs: performance.nodeTiming.idleTime, overflowed: path.traffic.overflowed }),
    isBacklog,
    observeAccess: accessHistogram(metrics),
    observeLoss: (ratio): void => loss.observe(ratio),
    onChange: (): void => drain.check(),
  });
  const { trunk, open, legs, sessions, channels } = relay;
  const meter = new Load(settings.packetBudget, performance.now());
  const load = (): number =>
    meter.share(promisedLegs(open.values(), channels.sentHere), path.traffic, performance.now());
  const room = new Room(settings.packetBudget);
  const drain = new Drain(() => relay.isIdle() || fleet.available("media-relay").every((other) => other.id === id));
  registerRelayMetrics(metrics, path, relay);

  const server = floorServer(context, { sessions, log, isBacklog }, { relay: id, trunk });
  const grpcAddress = await listenGrpc(context, server, settings.relayGrpcPort).catch((error: unknown) => {
    relay.stop();
    throw error;
  });
  const stopServing = bus.serve(legInbox, (command) => legs.obey(command, performance.now()));
  const stopTakingFiles = bus.serve(fileInbox, (request) => sessions.sendFile(request));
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
      relay.isIdle() ? Promise.resolve() : fleet.watch("media-relay").then(() => drain.wait()),
    stop: async (): Promise<void> => {
      stopServing();
      stopTakingFiles();
      stopMakingRoom();
      stopWatching();
      stopInquiring();
      drain.end();
      server.forceShutdown();
      relay.stop();
    },
  };
}
