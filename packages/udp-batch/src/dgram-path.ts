import { createSocket, type Socket } from "node:dgram";
import { isIP } from "node:net";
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

/** Node queues without limit what the kernel will not take. Late audio is of no use, so we stop here. */
const MAX_QUEUED = 1024;

/** The same through node:dgram, at one system call for each datagram. It sets no DSCP, and sees no overflow. */
export class DgramPath implements PacketPath {
  readonly name = "dgram";
  readonly traffic: Traffic = { received: 0, oversize: 0, overflowed: 0, sent: 0, unsent: 0 };
  readonly #sockets = new Map<UdpSocket, Socket>();

  bind(address: string, port: number, receive: Receiver, multicast?: MulticastWay): UdpSocket {
    const bound = bindNow(address, port);
    if (multicast) setMulticast(bound, address, multicast);
    bound.on("message", (packet, from) => {
      this.traffic.received++;
      if (packet.length > MAX_DATAGRAM_BYTES) this.traffic.oversize++;
      else receive(packet, from.address, from.port);
    });
    const socket: UdpSocket = {
      port: bound.address().port,
      close: (): void => {
        if (this.#sockets.delete(socket)) bound.close();
      },
    };
    this.#sockets.set(socket, bound);
    return socket;
  }

  prepare(destinations: readonly Destination[]): Fanout {
    const valid = destinations.filter(({ address, port }) => isIP(address) !== 0 && port >= 1 && port <= 65535);
    const invalid = destinations.length - valid.length;
    return {
      send: (packet: Uint8Array): void => {
        // Node may still hold it when the caller changes the original.
        const copy = Buffer.from(packet);
        this.traffic.unsent += invalid;
        for (const { socket, address, port } of valid) {
          const bound = this.#sockets.get(socket);
          if (bound && bound.getSendQueueCount() < MAX_QUEUED) bound.send(copy, port, address, this.#count);
          else this.traffic.unsent++;
        }
      },
    };
  }

  readonly #count = (error: Error | null): void => {
    if (error) this.traffic.unsent++;
    else this.traffic.sent++;
  };
}

/** Closes the socket if it fails. */
function setMulticast(socket: Socket, address: string, { ttl, interfaceName }: MulticastWay): void {
  try {
    socket.setMulticastTTL(ttl);
    if (interfaceName) socket.setMulticastInterface(address.includes(":") ? `::%${interfaceName}` : address);
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** Only the name look-up makes node:dgram asynchronous. With one that answers at once, so do `bind` and `send`. */
function bindNow(address: string, port: number): Socket {
  const family = address.includes(":") ? 6 : 4;
  const socket = createSocket({
    type: `udp${family}`,
    ipv6Only: family === 6,
    lookup: (literal, _options, answer): void => answer(null, literal, family),
  });
  let failure: Error | undefined;
  // The listener stays: a later error is one failed read, after which the socket goes on.
  socket.on("error", (error) => {
    failure = error;
  });
  socket.bind({ address, port, exclusive: true });
  if (failure) {
    socket.close();
    throw failure;
  }
  try {
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    socket.setSendBufferSize(SOCKET_BUFFER_BYTES);
  } catch {
    // Linux caps a size that it finds too large. Other systems refuse it, and keep their default.
  }
  return socket;
}
