import type { QoeName } from "@talkburst/contracts";
import { liveGauge } from "@talkburst/runtime";
import type { FaultCause } from "@talkburst/sip";
import { Counter, Gauge, type Registry } from "prom-client";
import type { ShedCause } from "./admission/decision.ts";
import { servedMethods, unservedMethods } from "./translation/capabilities.ts";

type Direction = "in" | "out";

type StunFault = "stun-malformed" | "stun-unsupported" | "stun-rate";

export type DropCause =
  | FaultCause
  | StunFault
  | "foreign-response"
  | "foreign-ack"
  | "send-failed"
  | "backlog"
  | "undelivered"
  | "internal-error";

export type ClosingCause =
  "connection-limit" | "handshake-limit" | "handshake" | "framing" | "slow-sender" | "idle" | "unread-output";

export type AuthenticationOutcome = "digest" | "asserted" | "challenged" | "stale" | "wrong" | "unavailable";

export interface EdgeMetrics {
  request(direction: Direction, method: string, transport: string): void;
  response(direction: Direction, method: string, status: number, warning?: number): void;
  retransmission(direction: Direction): void;
  timeout(awaited: "response" | "ack" | "answer"): void;
  malformed(cause: FaultCause): void;
  dropped(cause: DropCause): void;
  closed(cause: ClosingCause): void;
  authentication(outcome: AuthenticationOutcome): void;
  stray(settled: boolean): void;
  keepAlive(kind: "crlf" | "stun", transport: string): void;
  handOver(outcome: "taken" | "failed"): void;
  admitted(method: string, profile: QoeName): void;
  shed(method: string, profile: QoeName, cause: ShedCause): void;
  failover(cause: string): void;
  lookUpFailed(): void;
  certificateExpires(at: number): void;
  certificateReload(outcome: "loaded" | "failed"): void;
  watchSocketDrops(read: () => Promise<number | undefined>): void;
}

export function edgeMetrics(registry: Registry): EdgeMetrics {
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ name, help, labelNames, registers: [registry] });

  const requests = counter(
    "talkburst_sip_requests_total",
    "SIP requests received and sent, without the retransmissions that a transaction absorbed or made.",
    "direction",
    "method",
    "transport",
  );
  const responses = counter(
    "talkburst_sip_responses_total",
    "SIP responses received and sent, by status and PoC warning code.",
    "direction",
    "method",
    "status",
    "warning",
  );
  const retransmissions = counter(
    "talkburst_sip_retransmissions_total",
    "Requests that a transaction absorbed, and messages that one sent again.",
    "direction",
  );
  const timeouts = counter(
    "talkburst_sip_timeouts_total",
    "Transactions that ended without a peer's response or ACK, or without session control's answer.",
    "awaited",
  );
  const malformed = counter("talkburst_sip_malformed_total", "Messages that did not parse, refused or not.", "cause");
  const dropped = counter("talkburst_sip_dropped_total", "Messages that were neither acted on nor answered.", "cause");
  const closed = counter(
    "talkburst_sip_connections_closed_total",
    "TCP and TLS connections that the edge closed, or whose handshake failed.",
    "cause",
  );
  const authentications = counter(
    "talkburst_sip_authentications_total",
    "Attempts to identify the sender of a request.",
    "outcome",
  );
  const strays = counter(
    "talkburst_sip_strays_total",
    "Messages and commands offered to the other edges, by whether one of them settled it.",
    "settled",
  );
  const keepAlives = counter(
    "talkburst_sip_keep_alives_total",
    "Keep-alives received: CRLF, which over UDP includes empty datagrams and zeros, and STUN Binding messages.",
    "kind",
    "transport",
  );
  const handOvers = counter(
    "talkburst_sip_handovers_total",
    "Commands for the UDP flow of a gone edge that were handed to the edge that last heard the client.",
    "outcome",
  );
  const admitted = counter(
    "talkburst_sip_admitted_total",
    "Requests outside a dialog that passed admission control, by the QoE Profile that they counted as.",
    "method",
    "profile",
  );
  const shed = counter(
    "talkburst_sip_shed_total",
    "Requests outside a dialog that admission control refused. The profile of a sender not yet known is the one it claims.",
    "method",
    "profile",
    "cause",
  );
  const failovers = counter(
    "talkburst_sip_failovers_total",
    "Requests that went on to another server of the core, after a timeout, a transport failure or a 503.",
    "cause",
  );
  const lookUps = counter("talkburst_sip_dns_failures_total", "Look-ups of a core's name that gave no address.");
  const expiry = new Gauge({
    name: "talkburst_sip_certificate_expiry_timestamp_seconds",
    help: "When the certificate of SIP over TLS, or one of its chain, runs out. Absent without TLS.",
    registers: [registry],
  });
  expiry.remove();
  const reloads = counter(
    "talkburst_sip_certificate_reloads_total",
    "Readings of the SIP certificate files that loaded a new one, or failed and kept the old one.",
    "outcome",
  );
  for (const outcome of ["loaded", "failed"]) reloads.inc({ outcome }, 0);
  let readDrops: (() => Promise<number | undefined>) | undefined;
  const drops: Counter = new Counter({
    name: "talkburst_sip_socket_drops_total",
    help: "Datagrams that the kernel dropped on this edge's UDP socket. Absent where the system does not tell.",
    registers: [registry],
    async collect(): Promise<void> {
      const count = await readDrops?.();
      drops.remove();
      if (count !== undefined) drops.inc(count);
    },
  });

  // Anyone can invent a method.
  const known = new Set([...servedMethods, ...unservedMethods]);
  const named = (method: string): string => (known.has(method) ? method : "other");
  return {
    request: (direction, method, transport) => requests.inc({ direction, method: named(method), transport }),
    response: (direction, method, status, warning) =>
      responses.inc({ direction, method: named(method), status, warning: warning || "" }),
    retransmission: (direction) => retransmissions.inc({ direction }),
    timeout: (awaited) => timeouts.inc({ awaited }),
    malformed: (cause) => malformed.inc({ cause }),
    dropped: (cause) => dropped.inc({ cause }),
    closed: (cause) => closed.inc({ cause }),
    authentication: (outcome) => authentications.inc({ outcome }),
    stray: (settled) => strays.inc({ settled: String(settled) }),
    keepAlive: (kind, transport) => keepAlives.inc({ kind, transport }),
    handOver: (outcome) => handOvers.inc({ outcome }),
    admitted: (method, profile) => admitted.inc({ method, profile }),
    shed: (method, profile, cause) => shed.inc({ method, profile, cause }),
    failover: (cause) => failovers.inc({ cause }),
    lookUpFailed: () => lookUps.inc(),
    certificateExpires: (at) => expiry.set(at / 1000),
    certificateReload: (outcome) => reloads.inc({ outcome }),
    watchSocketDrops(read): void {
      readDrops = read;
    },
  };
}

export function registerProxyGauge(registry: Registry, read: () => Record<"up" | "down", number> | undefined): void {
  const gauge: Gauge = new Gauge({
    name: "talkburst_sip_proxy_targets",
    help: "The servers of the outbound proxy that are up and down, as this edge sees them. Absent without one.",
    labelNames: ["state"],
    registers: [registry],
    collect(): void {
      for (const [state, count] of Object.entries(read() ?? {})) gauge.set({ state }, count);
    },
  });
}

interface Sized {
  readonly size: number;
}

export function registerGauges(
  registry: Registry,
  held: { serverTransactions: Sized; clientTransactions: Sized; connections: Sized; backlog: Sized; waiting: Sized },
): void {
  const gauge = (name: string, help: string, of: Sized): void => liveGauge(registry, name, help, () => of.size);
  gauge("talkburst_sip_server_transactions", "Transactions of requests received.", held.serverTransactions);
  gauge("talkburst_sip_client_transactions", "Transactions of requests sent.", held.clientTransactions);
  gauge("talkburst_sip_connections", "Open TCP and TLS connections.", held.connections);
  gauge("talkburst_sip_backlog_messages", "Messages on their way to session control.", held.backlog);
  gauge(
    "talkburst_sip_waiting_requests",
    "Requests outside a dialog that wait in line for session control.",
    held.waiting,
  );
}
