import type { Endpoint } from "@talkburst/contracts/call";
import type { Destination, Fanout, PacketPath, UdpSocket } from "@talkburst/udp-batch";
import { SourceTable } from "../source-table.ts";

/** The other relays of a session, by their trunk addresses. */
export class Peers {
  readonly all: readonly Endpoint[];
  readonly size: number;
  /** Absent when there are none. */
  readonly fanout: Fanout | undefined;
  readonly #known = new SourceTable<true>();

  constructor(path: PacketPath, trunk: UdpSocket, peers: readonly Endpoint[], dscp: number) {
    const destinations: Destination[] = [];
    for (const peer of peers) {
      if (!this.has(peer.address, peer.port)) destinations.push({ socket: trunk, ...peer });
      this.#known.set(peer, true);
    }
    this.all = destinations;
    this.size = destinations.length;
    this.fanout = destinations.length > 0 ? path.prepare(destinations, dscp) : undefined;
  }

  has(address: string, port: number): boolean {
    return this.#known.get(address, port) === true;
  }
}
