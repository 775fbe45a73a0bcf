import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import type { Endpoint } from "@talkburst/contracts/call";
import type { Flow } from "@talkburst/contracts/signalling";
import type { EdgeContext } from "../edge-context.ts";
import { Connection } from "./connection.ts";
import type { Hop } from "./hop.ts";
import { isWildcard, unmapped } from "./own-addresses.ts";
import type { Tls } from "./tls.ts";
import { flowFrom, listenError, type Receiver, type Transport } from "./transport.ts";

/** After an edge has died, all of its clients connect again at once. */
const BACKLOG = 4096;

function keyOf(transport: string, { address, port }: Endpoint, serverName = ""): string {
  return `${transport} ${address} ${port} ${serverName}`;
}

/** TCP, and TLS over it. Their connections count towards one limit. */
export class StreamTransport implements Transport {
  readonly #edge: EdgeContext;
  readonly #tls: Tls | undefined;
  readonly #servers: Server[] = [];
  readonly #connections = new Set<Connection>();
  readonly #byKey = new Map<string, Connection>();
  /** Absent before it listens and after it has closed. */
  #receive: Receiver | undefined;

  constructor(edge: EdgeContext, tls: Tls | undefined) {
    this.#edge = edge;
    this.#tls = tls;
  }

  get size(): number {
    return this.#connections.size + (this.#tls?.handshakes ?? 0);
  }

  async listen(receive: Receiver): Promise<void> {
    this.#receive = receive;
    await this.#listenFor("tcp", this.#edge.settings.sipPort);
    if (this.#tls) await this.#listenFor("tls", this.#edge.settings.sipTlsPort);
  }

  send(hop: Hop, bytes: Uint8Array, failed: () => void): void {
    const connection = this.#open(keyOf(hop.flow.transport, hop.flow.remote, hop.serverName)) ?? this.#reach(hop);
    if (connection) connection.write(bytes, failed);
    else failed();
  }

  keepWhileIdle({ transport, remote }: Flow): void {
    this.#open(keyOf(transport, remote))?.keepWhileIdle();
  }

  stopAccepting(): void {
    for (const server of this.#servers) if (server.listening) server.close();
  }

  async close(): Promise<void> {
    this.#receive = undefined;
    this.stopAccepting();
    this.#tls?.stop();
    for (const connection of this.#connections) connection.end();
    await Promise.all(Array.from(this.#connections, ({ closed }) => closed));
  }

  async #listenFor(transport: "tcp" | "tls", port: number): Promise<void> {
    const { settings, log } = this.#edge;
    const server = createServer((socket) => this.#accept(transport, socket));
    this.#servers.push(server);
    try {
      const options = { host: settings.listen, port, reusePort: settings.sharePorts, backlog: BACKLOG };
      await once(server.listen(options), "listening");
    } catch (error) {
      throw listenError(error, transport, this.#edge);
    }
    server.on("error", (error) => log.warn({ err: error }, "could not accept a connection"));
  }

  #open(key: string): Connection | undefined {
    const connection = this.#byKey.get(key);
    return connection?.writable ? connection : undefined;
  }

  #accept(transport: "tcp" | "tls", socket: Socket): void {
    const { remoteAddress, remotePort, localAddress } = socket;
    // It has been reset already.
    if (!remoteAddress || !remotePort || !localAddress) {
      socket.destroy();
      return;
    }
    const remote = { address: unmapped(remoteAddress), port: remotePort };
    const flow = flowFrom(this.#edge, transport, remote, unmapped(localAddress));
    if (!flow.trusted && this.size >= this.#edge.settings.sipMaxConnections) {
      this.#edge.metrics.closed("connection-limit");
      socket.destroy();
    } else if (transport === "tcp") this.#hold(socket, flow);
    else this.#tls?.accept(socket, flow, (secured) => this.#hold(secured, flow));
  }

  /** Only a core is dialled, and only the outbound proxy or one that is trusted now, whatever a stored flow says. */
  #reach({ flow, port, serverName, configured }: Hop): Connection | undefined {
    const { trustedPeers, listen } = this.#edge.settings;
    const { transport } = flow;
    const remote = { address: flow.remote.address, port };
    if (!this.#receive || !(configured || (flow.trusted && trustedPeers.includes(remote.address)))) return undefined;
    const open = this.#open(keyOf(transport, remote, serverName));
    if (open) return open;
    const place = { host: remote.address, port, localAddress: isWildcard(listen) ? undefined : listen };
    const socket = transport === "tls" ? this.#tls?.dial(place, serverName) : connect(place);
    return socket && this.#hold(socket, flowFrom(this.#edge, transport, remote), serverName);
  }

  /** A connection that was verified for one name serves no other (RFC 5923 9.3). */
  #hold(socket: Socket, flow: Flow, serverName?: string): Connection | undefined {
    if (!this.#receive) return void socket.destroy();
    const keys = [keyOf(flow.transport, flow.remote), keyOf(flow.transport, flow.remote, serverName)];
    const connection = new Connection(this.#edge, socket, flow, this.#receive);
    this.#connections.add(connection);
    for (const key of keys) this.#byKey.set(key, connection);
    socket.once("close", () => {
      this.#connections.delete(connection);
      for (const key of keys) if (this.#byKey.get(key) === connection) this.#byKey.delete(key);
    });
    return connection;
  }
}
