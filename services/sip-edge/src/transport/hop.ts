import type { Flow } from "@talkburst/contracts/signalling";
import { isSipUri, parseUri, type Routing, type Via } from "@talkburst/sip";

/** Where bytes go. The address is always the flow's: a header chooses at most a port. */
export interface Hop {
  readonly flow: Flow;
  /** Over UDP, the port to send to. Otherwise, the port to dial if the connection of a trusted core is gone. */
  readonly port: number;
  /** Over TLS, the name that the certificate of a dialled core must have. Without one, its address. */
  readonly serverName?: string | undefined;
  /** It is the outbound proxy, which is dialled even if it is not trusted. */
  readonly configured?: boolean;
}

/** RFC 3261 19.1.2. */
export function defaultPort(transport: string): number {
  return transport === "tls" ? 5061 : 5060;
}

export function isReliable(flow: Flow): boolean {
  return flow.transport !== "udp";
}

/** RFC 3261 18.2.2 and RFC 3581 4, without maddr. With no readable Via, the source port is all there is. */
export function responseHop(flow: Flow, via: Via | undefined): Hop {
  const symmetric = !via || (!isReliable(flow) && via.parameters.has("rport"));
  return { flow, port: symmetric ? flow.remote.port : via.port || defaultPort(flow.transport) };
}

/** A request follows the flow, which is the only way through a NAT. */
export function requestHop(flow: Flow, routing: Routing): Hop {
  if (!isReliable(flow)) return { flow, port: flow.remote.port };
  // A core connects from a port on which it does not listen. The first Route is the core's own, and a target may be.
  const next = parseUri(routing.nextHop);
  const named = isSipUri(next) && (routing.headers.length > 0 || next.host === flow.remote.address);
  return { flow, port: (named && next.port) || defaultPort(flow.transport) };
}
