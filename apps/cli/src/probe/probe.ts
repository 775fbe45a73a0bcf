import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import {
  checkCertificates,
  type Environment,
  hostPort,
  messageOf,
  OperatorError,
  readSettings,
  serveProbes,
} from "@talkburst/runtime";
import { pino } from "pino";
import { type ProbeSettings, probeSettings } from "./config.ts";
import { probeMetrics } from "./metrics.ts";
import { Subscribers } from "./subscribers.ts";
import { type Findings, tryCall } from "./trial.ts";

/** What a server says when it no longer knows the probe's users or group, as after a restore. */
const FORGOTTEN: readonly (number | undefined)[] = [401, 403, 404, 407, 480];

/** It provisions only when it has to, so that an outage of the admin API alone fails no call. */
class Probe {
  readonly subscribers: Subscribers;
  readonly #settings: ProbeSettings;
  #provisioned = false;

  constructor(settings: ProbeSettings) {
    this.#settings = settings;
    if (settings.sipCaFile !== undefined && settings.sipTransport !== "tls") {
      throw new OperatorError("TALKBURST_SIP_CA_FILE is only for TLS; set TALKBURST_SIP_TRANSPORT to tls");
    }
    checkCertificates("sip", { ca: settings.sipCaFile });
    this.subscribers = new Subscribers(settings);
  }

  async call(): Promise<Findings> {
    try {
      if (!this.#provisioned) await this.subscribers.provision();
    } catch (error) {
      return { failure: { stage: "provision", cause: messageOf(error) } };
    }
    const findings = await tryCall(this.#settings, this.subscribers);
    this.#provisioned = !FORGOTTEN.includes(findings.failure?.status);
    return findings;
  }

  /** Gives what went wrong, if anything did. */
  cleanUp(): Promise<string | undefined> {
    return this.subscribers.remove().then(
      () => undefined,
      (error: unknown) => `could not remove ${this.subscribers.group} and its users: ${messageOf(error)}`,
    );
  }
}

/** The first signal lets the call end and the probe clean up. A second of the same kind ends the process. */
function stopSignal(): AbortSignal {
  const stopping = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stopping.abort());
  return stopping.signal;
}

export async function probeOnce(environment: Environment): Promise<void> {
  const probe = new Probe(readSettings(probeSettings, environment));
  stopSignal();
  const { failure, callId, setupMs, accessMs, hearing } = await probe.call();
  const leftOver = await probe.cleanUp();
  if (leftOver) console.error(`talkburst: ${leftOver}`);
  const call = callId ? ` (Call-ID ${callId})` : "";
  if (failure) throw new OperatorError(`the probe failed at ${failure.stage}: ${failure.cause}${call}`);
  const ms = (time: number | undefined): string => `${time?.toFixed(1)} ms`;
  console.log(
    `ok: set-up ${ms(setupMs)}, access ${ms(accessMs)}, mouth to ear ${ms(hearing?.delayMs)}, ` +
      `${hearing?.lost} of ${hearing?.sent} packets lost${call}`,
  );
}

export async function probeAtIntervals(environment: Environment): Promise<void> {
  const settings = readSettings(probeSettings, environment);
  const probe = new Probe(settings);
  const log = pino({
    level: settings.logLevel,
    base: { service: "probe", hostname: hostname() },
    formatters: { level: (level: string): object => ({ level }) },
  });
  const { registry, record } = probeMetrics(settings.probeQoe);
  const signal = stopSignal();
  // A probe whose calls fail is itself healthy.
  const place = { host: settings.listen, port: settings.httpPort, flag: "--http-port" };
  const { port } = await serveProbes({ ...place, metrics: registry, isReady: () => true });
  const metricsUrl = `http://${hostPort(place.host, port)}/metrics`;
  log.info({ metricsUrl, group: probe.subscribers.group }, "started");

  while (!signal.aborted) {
    const due = sleep(settings.probeInterval, undefined, { signal }).catch(() => undefined);
    const findings = await probe.call();
    record(findings);
    const { failure, hearing, ...times } = findings;
    if (failure) log.warn({ ...times, ...hearing, ...failure }, "the call failed");
    else log.info({ ...times, ...hearing }, "the call worked");
    await due;
  }
  const leftOver = await probe.cleanUp();
  if (leftOver) log.warn(leftOver);
  log.info("stopped");
}
