/** The longest datagram that is received. A longer one is counted and dropped. */
export const MAX_DATAGRAM_BYTES = 2048;

/** Asked of the kernel for each direction of each socket. It is a ceiling, and takes no memory while unused. */
export const SOCKET_BUFFER_BYTES = 4 * 1024 * 1024;

/** The packet is lent until the call returns. The receiver may change it, and must copy what it keeps. */
export type Receiver = (packet: Buffer, address: string, port: number) => void;

export interface UdpSocket {
  readonly port: number;
  /** Frees the port at once, and nothing more is received. Idempotent. */
  close(): void;
}

/** How a socket's packets to a multicast group leave. */
export interface MulticastWay {
  /** The TTL or hop limit, up to 255. */
  readonly ttl: number;
  /** An IPv4 socket must be bound to an address of it. Without one, the system chooses. */
  readonly interfaceName?: string;
}

export interface Destination {
  /** The socket that the packet leaves through. It must come from the same packet path. */
  readonly socket: UdpSocket;
  readonly address: string;
  readonly port: number;
}

/** Destinations made ready for many packets. It needs no closing. */
export interface Fanout {
  /**
   * Sends the packet to each destination. One that fails, or whose socket is closed, is counted and costs the others
   * nothing. The packet may be changed as soon as this returns.
   */
  send(packet: Uint8Array): void;
}

/** Datagrams since the path was opened. */
export interface Traffic {
  received: number;
  oversize: number;
  /** Dropped by the kernel, since they were not read in time. */
  overflowed: number;
  sent: number;
  unsent: number;
}

export interface PacketPath {
  readonly name: "batched" | "dgram";
  readonly traffic: Readonly<Traffic>;
  /**
   * Binds a socket of the address's own family: `::` takes no IPv4. Port 0 takes a free one.
   * Throws an error with the system's `code`, such as EADDRINUSE.
   */
  bind(address: string, port: number, receive: Receiver, multicast?: MulticastWay): UdpSocket;
  /** Its packets are marked with that DSCP, from 0 to 63, whatever else leaves through the same sockets. */
  prepare(destinations: readonly Destination[], dscp?: number): Fanout;
}
