import { setTimeout as sleep } from "node:timers/promises";
import { AuthorizationError, connect, type NatsConnection } from "@nats-io/transport-node";
import { messageOf, OperatorError } from "./operator-error.ts";
import type { SharedSettings } from "./shared-settings.ts";

/** Before 2.11, a cluster can let two conditional appends both win, and messages have no lifetime of their own. */
export function requireNatsVersion(version: string, where: string): void {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (major > 2 || (major === 2 && minor >= 11)) return;
  throw new OperatorError(`NATS server ${version} (${where}) is too old; install 2.11 or later`);
}

function credentialsOf(url: URL | undefined): { user?: string; pass?: string; token?: string } {
  if (!url?.username) return {};
  const user = decodeURIComponent(url.username);
  return url.password ? { user, pass: decodeURIComponent(url.password) } : { token: user };
}

/** Connects, or says in one line why not. Once connected, it reconnects for ever. */
export async function connectNats(urls: readonly URL[], name: string): Promise<NatsConnection> {
  const servers = urls.map((url) => url.host);
  const where = servers.join(", ");
  const nats = await connect({
    servers,
    name,
    ...credentialsOf(urls[0]),
    ...(urls[0]?.protocol === "tls:" ? { tls: {} } : {}),
    timeout: 3000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 200,
    pingInterval: 1000,
    maxPingOut: 3,
    noAsyncTraces: true,
  }).catch((error: unknown) => {
    throw new OperatorError(
      error instanceof AuthorizationError
        ? `the NATS server at ${where} refuses the credentials in TALKBURST_NATS_URL`
        : `no NATS server answers at ${where} (${messageOf(error)}); start one, or correct TALKBURST_NATS_URL`,
    );
  });
  try {
    requireNatsVersion(nats.info?.version ?? "0", where);
    if (!nats.info?.jetstream)
      throw new OperatorError(`the NATS server at ${where} has JetStream off; start it with -js`);
  } catch (error) {
    await nats.close();
    throw error;
  }
  return nats;
}

/** How many copies of each stream and bucket to keep. */
export function replicasOf({ nats, settings }: { nats: NatsConnection; settings: SharedSettings }): number {
  return settings.natsReplicas ?? (nats.info?.cluster ? 3 : 1);
}

const SET_UP_PATIENCE_MS = 30_000;

/** Creates a stream or bucket, waiting out a cluster that is still electing its leaders. */
export async function setUpJetStream<T>(what: string, attempt: () => Promise<T>): Promise<T> {
  const giveUpAt = Date.now() + SET_UP_PATIENCE_MS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      const hopeless = /non-clustered|closed connection/i.test(messageOf(error));
      if (hopeless || Date.now() > giveUpAt) {
        throw new OperatorError(
          `cannot set up ${what} in JetStream: ${messageOf(error)}; check TALKBURST_NATS_REPLICAS`,
        );
      }
      await sleep(250);
    }
  }
}

/** A conditional write found another sequence than it expected, or another write under way. */
export function isLostWrite(error: unknown): boolean {
  const code = (error as { code?: unknown } | undefined)?.code;
  return code === 10071 || code === 10164;
}
