import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import type { Endpoint } from "@talkburst/contracts/call";
import type { Flow } from "@talkburst/contracts/signalling";
import type { EdgeContext } from "../edge-context.ts";
import { Connection } from "./connection.ts";
import type { Hop } from "./hop.ts";
import { isWildcard, unmapped } from "./own-addresses.ts";
import { flowFrom, listenError, type Receiver, type Transport } from "./transport.ts";

/** After an edge has died, all of its clients connect again at once. */
const BACKLOG = 4096;

function keyOf({ address, port }: Endpoint): string {
  return `${address} ${port}`;
}

export class TcpTransport implements Transport {
  readonly #edge: EdgeContext;
  readonly #server: Server = createServer();
  readonly #connections = new Set<Connection>();
  readonly #byRemote = new Map<string, Connection>();
  /** Absent before it listens and after it has closed. */
  #receive: Receiver | undefined;

  constructor(edge: EdgeContext) {
    this.#edge = edge;
  }

  get size(): number {
    return this.#connections.size;
  }

  async listen(receive: Receiver): Promise<void> {
    const { settings, log } = this.#edge;
    this.#receive = receive;
    this.#server.on("connection", (socket) => this.#accept(socket, receive));
    try {
      const place = { host: settings.listen, port: settings.sipPort };
      await once(this.#server.listen({ ...place, reusePort: settings.sharePorts, backlog: BACKLOG }), "listening");
    } catch (error) {
      throw listenError(error, "SIP/TCP", this.#edge);
    }
    this.#server.on("error", (error) => log.warn({ err: error }, "could not accept a connection"));
  }

  send(hop: Hop, bytes: Uint8Array, failed: () => void): void {
    const connection = this.#open(hop.flow.remote) ?? this.#dial(hop);
    if (connection) connection.write(bytes, failed);
    else failed();
  }

  keepWhileIdle(flow: Flow): void {
    this.#open(flow.remote)?.keepWhileIdle();
  }

  stopAccepting(): void {
    if (this.#server.listening) this.#server.close();
  }

  async close(): Promise<void> {
    this.#receive = undefined;
    this.stopAccepting();
    for (const connection of this.#connections) connection.end();
    await Promise.all(Array.from(this.#connections, ({ closed }) => closed));
  }

  #open(remote: Endpoint): Connection | undefined {
    const connection = this.#byRemote.get(keyOf(remote));
    return connection?.writable ? connection : undefined;
  }

  #accept(socket: Socket, receive: Receiver): void {
    const { remoteAddress, remotePort, localAddress } = socket;
    // It has been reset already.
    if (!remoteAddress || !remotePort || !localAddress) {
      socket.destroy();
      return;
    }
    const remote = { address: unmapped(remoteAddress), port: remotePort };
    const flow = flowFrom(this.#edge, "tcp", remote, unmapped(localAddress));
    if (flow.trusted || this.size < this.#edge.settings.sipMaxConnections) {
      this.#hold(socket, flow, receive);
    } else {
      this.#edge.metrics.closed("connection-limit");
      socket.destroy();
    }
  }

  /** Only a core is dialled, and only one that is trusted now, whatever a stored flow says. */
  #dial({ flow, port }: Hop): Connection | undefined {
    const { trustedPeers, listen } = this.#edge.settings;
    const remote = { address: flow.remote.address, port };
    if (!this.#receive || !flow.trusted || !trustedPeers.includes(remote.address)) return undefined;
    const open = this.#open(remote);
    if (open) return open;
    const socket = connect({ host: remote.address, port, localAddress: isWildcard(listen) ? undefined : listen });
    return this.#hold(socket, flowFrom(this.#edge, "tcp", remote), this.#receive);
  }

  #hold(socket: Socket, flow: Flow, receive: Receiver): Connection {
    const key = keyOf(flow.remote);
    const connection = new Connection(this.#edge, socket, flow, receive);
    this.#connections.add(connection);
    this.#byRemote.set(key, connection);
    socket.once("close", () => {
      this.#connections.delete(connection);
      if (this.#byRemote.get(key) === connection) this.#byRemote.delete(key);
    });
    return connection;
  }
}
