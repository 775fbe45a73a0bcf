import type { Endpoint } from "@talkburst/contracts/call";
import type { Flow } from "@talkburst/contracts/signalling";
import { bindError, OperatorError } from "@talkburst/runtime";
import type { Malformed, SipMessage, Timers } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import type { Hop } from "./hop.ts";

export type Receiver = (message: SipMessage | Malformed, flow: Flow) => void;

export interface Transport {
  listen(receive: Receiver): Promise<void>;
  /** `failed` may be called before this returns. */
  send(hop: Hop, bytes: Uint8Array, failed: () => void): void;
  close(): Promise<void>;
}

/** How long a connection may take to come up, however busy its peer keeps it. */
export function handshakeTimeout({ t1 }: Timers): number {
  return 20 * t1;
}

export function flowFrom(edge: EdgeContext, transport: string, remote: Endpoint, connected?: string): Flow {
  const local = edge.addresses.facing(remote.address, connected, transport);
  return { edge: edge.id, transport, remote, local, trusted: edge.settings.trustedPeers.includes(remote.address) };
}

export function listenError(error: unknown, transport: string, { settings }: EdgeContext): Error {
  const [port, flag] = transport === "tls" ? [settings.sipTlsPort, "--sip-tls-port"] : [settings.sipPort, "--sip-port"];
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (settings.sharePorts && (major < 22 || (major === 22 && minor < 12))) {
    return new OperatorError(`edges cannot share port ${port} on Node ${process.version}; use 22.12 or later`);
  }
  return bindError(error, { what: `SIP/${transport.toUpperCase()}`, host: settings.listen, port, flag });
}
