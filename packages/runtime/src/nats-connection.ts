import { setTimeout as sleep } from "node:timers/promises";
import {
  type Authenticator,
  AuthorizationError,
  connect,
  credsAuthenticator,
  type NatsConnection,
  type NodeConnectionOptions,
} from "@nats-io/transport-node";
import type { z } from "zod";
import { checkCertificates, readFileOf } from "./certificates.ts";
import { messageOf, OperatorError } from "./operator-error.ts";
import type { natsSettings, SharedSettings } from "./shared-settings.ts";

/** Before 2.11, a cluster can let two conditional appends both win, and messages have no lifetime of their own. */
export function requireNatsVersion(version: string, where: string): void {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (major > 2 || (major === 2 && minor >= 11)) return;
  throw new OperatorError(`NATS server ${version} (${where}) is too old; install 2.11 or later`);
}

export type NatsAccess = Pick<SharedSettings, "natsUrl"> & Partial<z.output<typeof natsSettings>>;

function credentialsOf({
  natsUrl: [url],
  natsUser,
  natsPassword,
  natsCredentialsFile,
}: NatsAccess): NodeConnectionOptions {
  if (natsCredentialsFile !== undefined) {
    const authenticator = (content: Buffer): Authenticator => {
      credsAuthenticator(content)("a nonce");
      return credsAuthenticator(content);
    };
    return {
      authenticator: readFileOf("natsCredentialsFile", natsCredentialsFile, authenticator, "a NATS .creds file"),
    };
  }
  if (natsUser !== undefined) return { user: natsUser, pass: natsPassword };
  if (natsPassword !== undefined) return { token: natsPassword };
  if (!url?.username) return {};
  const user = decodeURIComponent(url.username);
  return url.password ? { user, pass: decodeURIComponent(url.password) } : { token: user };
}

function tlsOf({
  natsUrl,
  natsCaFile: caFile,
  natsCertFile: certFile,
  natsKeyFile: keyFile,
}: NatsAccess): NodeConnectionOptions {
  checkCertificates("nats", { ca: caFile, cert: certFile, key: keyFile });
  const isRequired = natsUrl[0]?.protocol === "tls:" || caFile !== undefined || certFile !== undefined;
  return isRequired ? { tls: { caFile, certFile, keyFile } } : {};
}

async function firstConnection(
  options: NodeConnectionOptions,
  where: string,
  waitMs: number,
  onWait: (cause: string) => void,
): Promise<NatsConnection> {
  let isFirst = true;
  for (const giveUpAt = Date.now() + waitMs; ; await sleep(500)) {
    try {
      return await connect(options);
    } catch (error) {
      if (error instanceof AuthorizationError) {
        throw new OperatorError(
          `the NATS server at ${where} refuses the credentials in TALKBURST_NATS_URL, or TALKBURST_NATS_USER and _PASSWORD`,
        );
      }
      if (/certificate|tls/i.test(messageOf(error)))
        throw new OperatorError(`TLS to NATS at ${where} fails (${messageOf(error)}); check TALKBURST_NATS_CA_FILE`);
      const cause = `no NATS server answers at ${where} (${messageOf(error)})`;
      if (Date.now() >= giveUpAt) throw new OperatorError(`${cause}; start one, or correct TALKBURST_NATS_URL`);
      if (isFirst) onWait(cause);
      isFirst = false;
    }
  }
}

/** Connects, or says in one line why not. Once connected, it reconnects for ever. */
export async function connectNats(
  to: NatsAccess | readonly URL[],
  name: string,
  onWait: (cause: string) => void = (): void => undefined,
): Promise<NatsConnection> {
  const access = "natsUrl" in to ? to : { natsUrl: [...to] };
  const servers = access.natsUrl.map((url) => url.host);
  const where = servers.join(", ");
  const options = {
    servers,
    name,
    ...credentialsOf(access),
    ...tlsOf(access),
    timeout: 3000,
    maxReconnectAttempts: -1,
    // While a password is being changed, some servers know the old one and some the new.
    ignoreAuthErrorAbort: true,
    reconnectTimeWait: 200,
    pingInterval: 1000,
    maxPingOut: 3,
    noAsyncTraces: true,
  };
  const nats = await firstConnection(options, where, access.natsWait ?? 0, onWait);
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
export function replicasOf({
  nats,
  settings,
}: {
  nats: NatsConnection;
  settings: Pick<SharedSettings, "natsReplicas">;
}): number {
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
