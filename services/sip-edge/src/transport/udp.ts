import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { Endpoint } from "@talkburst/contracts/call";
import { isStun, parseMessage } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { answerBinding, readStun } from "../flows/stun.ts";
import { StunRate } from "../flows/stun-rate.ts";
import type { Hop } from "./hop.ts";
import { unmapped } from "./own-addresses.ts";
import { socketDrops } from "./socket-drops.ts";
import { flowFrom, listenError, type Receiver, type Transport } from "./transport.ts";

/** Room for the answers of a large group that was invited at once. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;

/** Handsets keep their NAT binding open with line ends, zeros or nothing at all. */
function isKeepAlive(datagram: Uint8Array): boolean {
  return datagram.every((byte) => byte === 13 || byte === 10 || byte === 0);
}

export class UdpTransport implements Transport {
  readonly #edge: EdgeContext;
  readonly #ipv6: boolean;
  readonly #socket: Socket;
  readonly #stunRate = new StunRate();
  #closed = false;

  constructor(edge: EdgeContext) {
    this.#edge = edge;
    this.#ipv6 = edge.settings.listen.includes(":");
    this.#socket = createSocket({
      type: this.#ipv6 ? "udp6" : "udp4",
      reusePort: edge.settings.sharePorts,
      // Every destination is an address already, and no name is ever to be resolved.
      lookup: (address, _options, found): void => found(null, address, this.#ipv6 ? 6 : 4),
    });
  }

  async listen(receive: Receiver): Promise<void> {
    const edge = this.#edge;
    const socket = this.#socket;
    socket.on("message", (datagram, { address, port }) => {
      const source = { address: unmapped(address), port };
      edge.sources.heard(source, performance.now());
      if (isKeepAlive(datagram)) edge.metrics.keepAlive("crlf", "udp");
      else if (isStun(datagram)) this.#receiveStun(datagram, source);
      else receive(parseMessage(datagram, edge.limits), flowFrom(edge, "udp", source));
    });
    try {
      const listening = once(socket, "listening");
      socket.bind(edge.settings.sipPort, edge.settings.listen);
      await listening;
    } catch (error) {
      throw listenError(error, "udp", edge);
    }
    socket.on("error", (error) => edge.log.warn({ err: error }, "the UDP socket reported an error"));
    try {
      socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
    } catch (error) {
      edge.log.warn({ err: error }, "the UDP receive buffer keeps the system's size");
    }
    edge.metrics.watchSocketDrops(await socketDrops(edge.settings.sipPort, this.#ipv6));
  }

  send({ flow, port }: Hop, bytes: Uint8Array, failed: () => void): void {
    this.#sendTo({ address: flow.remote.address, port }, bytes, failed);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await new Promise<void>((resolve) => this.#socket.close(resolve));
  }

  /** RFC 5626 8. */
  #receiveStun(datagram: Buffer, source: Endpoint): void {
    const { metrics } = this.#edge;
    const message = readStun(datagram);
    if (message.kind === "indication") metrics.keepAlive("stun", "udp");
    else if (message.kind !== "request") metrics.dropped(`stun-${message.kind}`);
    else if (!this.#stunRate.allows(source, performance.now())) metrics.dropped("stun-rate");
    else {
      metrics.keepAlive("stun", "udp");
      this.#sendTo(source, answerBinding(message, source), () => metrics.dropped("send-failed"));
    }
  }

  #sendTo({ address, port }: Endpoint, bytes: Uint8Array, failed: () => void): void {
    if (this.#closed || port === 0 || this.#socket.getSendQueueSize() > MAX_UNSENT_BYTES) {
      failed();
      return;
    }
    this.#socket.send(bytes, port, this.#ipv6 && !address.includes(":") ? `::ffff:${address}` : address, (error) => {
      if (error) failed();
    });
  }
}
