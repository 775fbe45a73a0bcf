import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import type { NatsConnection } from "@nats-io/transport-node";
import type { ServiceName } from "@talkburst/contracts";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import { type Logger, pino } from "pino";
import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { z } from "zod";
import manifest from "../../../package.json" with { type: "json" };
import { Bus } from "./bus.ts";
import { Fleet } from "./fleet.ts";
import { checkGrpcCertificates } from "./grpc.ts";
import { connectNats } from "./nats-connection.ts";
import { hostPort } from "./operator-error.ts";
import { HEARTBEAT_MS } from "./presence.ts";
import { type ProbeServer, serveProbes } from "./probe-server.ts";
import { Pulse } from "./pulse.ts";
import { type Environment, readSettings } from "./settings.ts";
import type { SharedSettings } from "./shared-settings.ts";
import { within } from "./within.ts";

export interface ServiceContext<Settings = SharedSettings> {
  readonly service: ServiceName;
  /** Of this run of this instance: letters, digits and hyphens. */
  readonly id: string;
  readonly settings: Settings;
  readonly log: Logger;
  readonly metrics: Registry;
  readonly nats: NatsConnection;
  readonly bus: Bus;
  readonly fleet: Fleet;
  readonly pulse: Pulse;
  /** What its gRPC server asks of every call. */
  readonly grpcToken: string;
}

export interface RunningService {
  /** It can do its work. NATS being away must not make it unready: live calls go on without. */
  ready(): boolean;
  /** The share of its capacity in use, for placement; 1 is full. */
  load?(): number;
  readonly grpcAddress?: string;
  /** Hands its work over. By now the fleet has been told that it drains. It is cut short after {@link DRAIN_LIMIT_MS}. */
  drain?(): Promise<void>;
  /** Closes every socket and timer. */
  stop(): Promise<void>;
}

type SettingsSchema = z.ZodObject & z.ZodType<SharedSettings>;

export interface ServiceDefinition<Schema extends SettingsSchema = SettingsSchema> {
  readonly name: ServiceName;
  /** An extension of `sharedSettings`. */
  readonly settings: Schema;
  /** It serves the HTTP port itself, probes included. The instance's own probes then take a free internal port. */
  readonly ownsHttpPort?: boolean;
  /** It has no use for the heartbeats of others, each of which would wake it. */
  readonly aloof?: boolean;
  start(context: ServiceContext<z.output<Schema>>): Promise<RunningService>;
}

export interface Instance {
  readonly id: string;
  readonly context: ServiceContext;
  readonly metricsUrl: string;
  ready(): boolean;
  drain(): Promise<void>;
  stop(): Promise<void>;
}

export const DRAIN_LIMIT_MS = 8000;

export function defineService<Schema extends SettingsSchema>(
  definition: ServiceDefinition<Schema>,
): ServiceDefinition<Schema> {
  return definition;
}

/** Starts one instance in this process: settings, log, NATS, probes, the service itself, and then its heartbeat. */
export async function startInstance(definition: ServiceDefinition, environment: Environment): Promise<Instance> {
  const service = definition.name;
  const settings = readSettings(definition.settings, environment);
  const id = `${service}-${randomBytes(4).toString("hex")}`;
  const log = pino({
    level: settings.logLevel,
    base: { service, instance: id, hostname: hostname() },
    formatters: { level: (level: string): object => ({ level }) },
  });
  checkGrpcCertificates(settings);
  const nats = await connectNats(settings, id, (cause) => log.warn({ cause }, "waiting for NATS"));
  // Others count our silence from our last heartbeat, which may have been that much before the pause.
  const pulse = new Pulse(settings.suspectAfter - HEARTBEAT_MS);
  const bus = new Bus(nats, id, log, pulse);
  const fleet = new Fleet(nats, bus, id, settings.suspectAfter, definition.aloof ?? false);
  const metrics = new Registry();
  const noteLag = lagMeter(metrics);
  pulse.onBeat = (): void => {
    noteLag();
    fleet.tick();
  };
  const grpcToken = randomBytes(24).toString("base64url");
  const context = { service, id, settings, log, metrics, nats, bus, fleet, pulse, grpcToken };

  let running: RunningService | undefined;
  let probes: ProbeServer | undefined;
  let draining = false;
  const ready = (): boolean => !draining && (running?.ready() ?? false);
  const stop = async (): Promise<void> => {
    fleet.leave();
    pulse.stop();
    await running?.stop();
    await probes?.close();
    if (bus.connected) await within(500, nats.flush());
    await nats.close();
  };

  const internal = settings.metricsPort !== undefined || definition.ownsHttpPort;
  const place = internal
    ? { host: settings.internalAddress, port: settings.metricsPort ?? 0, flag: "--metrics-port" }
    : { host: settings.listen, port: settings.httpPort, flag: "--http-port" };
  try {
    probes = await serveProbes({ ...place, metrics: context.metrics, isReady: ready });
    running = await definition.start(context);
  } catch (error) {
    await stop();
    throw error;
  }

  const everywhere = place.host === "::" || place.host === "0.0.0.0";
  const metricsUrl = `http://${hostPort(everywhere ? settings.internalAddress : place.host, probes.port)}/metrics`;
  const { grpcAddress = "" } = running;
  const identity = { service, id, pid: process.pid, metricsUrl, grpcAddress, grpcToken: grpcAddress && grpcToken };
  const load = (): number => running?.load?.() ?? 0;
  fleet.join((): Heartbeat => ({ ...identity, load: load(), ready: ready(), draining, stopped: false }));
  registerInstanceMetrics(context, load);
  log.info({ metricsUrl }, "started");

  const drain = async (): Promise<void> => {
    draining = true;
    fleet.beat();
    await within(DRAIN_LIMIT_MS, running?.drain?.());
  };
  return { id, context, metricsUrl, ready, drain, stop };
}

/** A gauge that is read when it is scraped. */
export function liveGauge(registry: Registry, name: string, help: string, read: () => number): void {
  const gauge: Gauge = new Gauge({ name, help, registers: [registry], collect: (): void => gauge.set(read()) });
}

/** Call what it returns at each heartbeat. A timer of its own would wake an idle process more often. */
function lagMeter(registry: Registry): () => void {
  const lag = new Histogram({
    name: "talkburst_event_loop_lag_seconds",
    help: `How late a timer ran that is due every ${HEARTBEAT_MS} ms. Packets and requests wait about as long.`,
    buckets: [0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1],
    registers: [registry],
  });
  let last = performance.now();
  return (): void => {
    const now = performance.now();
    lag.observe(Math.max(0, now - last - HEARTBEAT_MS) / 1000);
    last = now;
  };
}

function registerInstanceMetrics({ metrics, bus, pulse, log }: ServiceContext, load: () => number): void {
  new Gauge({
    name: "talkburst_build_info",
    help: "Always 1. Its labels are the versions of Talkburst and of Node.",
    labelNames: ["version", "node_version"],
    registers: [metrics],
  }).set({ version: manifest.version, node_version: process.versions.node }, 1);
  const pauses = new Counter({
    name: "talkburst_instance_pauses_total",
    help: "Times that this process stood still for so long that others may have taken its work over.",
    registers: [metrics],
  });
  pulse.onWake((pausedMs) => {
    pauses.inc();
    log.warn({ pausedMs: Math.round(pausedMs) }, "woke from a pause");
  });
  liveGauge(metrics, "talkburst_nats_connected", "1 while this instance has a connection to NATS.", () =>
    Number(bus.connected),
  );
  liveGauge(metrics, "talkburst_instance_load_ratio", "The share of its capacity that it reports for placement.", load);
}
