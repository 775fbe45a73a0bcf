import type { Addon } from "./addon.ts";
import {
  type Destination,
  type Fanout,
  MAX_DATAGRAM_BYTES,
  type MulticastWay,
  type PacketPath,
  type Receiver,
  SOCKET_BUFFER_BYTES,
  type Traffic,
  type UdpSocket,
} from "./packet-path.ts";

const CLOSED = -1;

/** recvmmsg and sendmmsg. A fan-out is one call into the addon, however many sockets it leaves through. */
export class BatchedPath implements PacketPath {
  readonly name = "batched";
  readonly traffic: Traffic = { received: 0, oversize: 0, overflowed: 0, sent: 0, unsent: 0 };
  readonly #addon: Addon;
  /** All sockets read into the same memory, one at a time. */
  readonly #slots: Buffer;
  readonly #descriptors = new Map<UdpSocket, number>();
  #closings = 0;

  constructor(addon: Addon) {
    this.#addon = addon;
    this.#slots = Buffer.alloc(addon.receiveBatch * MAX_DATAGRAM_BYTES);
  }

  bind(address: string, port: number, receive: Receiver, multicast?: MulticastWay): UdpSocket {
    const slots = this.#slots;
    const take = (offset: number, length: number, from: string, fromPort: number, lost: number): void => {
      this.traffic.received++;
      this.traffic.overflowed += lost;
      if (length > MAX_DATAGRAM_BYTES) this.traffic.oversize++;
      else receive(slots.subarray(offset, offset + length), from, fromPort);
    };
    const native = this.#addon.open(address, port, SOCKET_BUFFER_BYTES, slots, take);
    try {
      if (multicast) this.#addon.setMulticast(native.fd, multicast.ttl, multicast.interfaceName ?? "");
    } catch (error) {
      this.#addon.close(native);
      throw error;
    }
    const socket: UdpSocket = {
      port: native.port,
      close: (): void => {
        if (!this.#descriptors.delete(socket)) return;
        this.#closings++;
        this.#addon.close(native);
      },
    };
    this.#descriptors.set(socket, native.fd);
    return socket;
  }

  prepare(destinations: readonly Destination[], dscp = 0): Fanout {
    const rows = destinations
      .map(({ socket, address, port }) => ({ socket, address, port, fd: this.#descriptors.get(socket) ?? CLOSED }))
      .sort((a, b) => a.fd - b.fd);
    // Memory of its own is aligned, as C needs it.
    const table = Buffer.from(new ArrayBuffer(rows.length * this.#addon.rowBytes));
    for (const [index, { fd, address, port }] of rows.entries()) this.#addon.setRow(table, index, fd, address, port);

    // The descriptor of a closed socket is soon another's, so its rows must go before the next send.
    let closings = this.#closings;
    const dropClosed = (): void => {
      closings = this.#closings;
      for (const [index, { socket, address, port }] of rows.entries()) {
        if (!this.#descriptors.has(socket)) this.#addon.setRow(table, index, CLOSED, address, port);
      }
    };

    return {
      send: (packet: Uint8Array): void => {
        if (closings !== this.#closings) dropClosed();
        const sent = this.#addon.send(table, packet, dscp);
        this.traffic.sent += sent;
        this.traffic.unsent += rows.length - sent;
      },
    };
  }
}
