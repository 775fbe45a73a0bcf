import type { RelayPorts } from "@talkburst/contracts/call";
import type { PacketPath, UdpSocket } from "@talkburst/udp-batch";
import type { Leg } from "../legs/leg.ts";
import { SourceTable } from "../source-table.ts";
import { Claims } from "./claim.ts";
import type { Site } from "./sites.ts";

export interface PairReceiver {
  rtp(pair: PortPair, packet: Buffer, address: string, port: number): void;
  control(pair: PortPair, datagram: Buffer, address: string, port: number): void;
}

/** An even port for RTP and the odd one after it for RTCP and floor packets, with the legs that share them. */
export class PortPair {
  readonly site: Site;
  readonly rtp: UdpSocket;
  readonly control: UdpSocket;
  /** Those of its legs, and of legs that have left it lately. */
  readonly claims = new Claims();
  readonly legs = new Set<Leg>();
  readonly rtpSources = new SourceTable<Leg>();
  readonly controlSources = new SourceTable<Leg>();
  /** The one leg that may latch on to an unknown port of an address. */
  readonly latching = new Map<string, Leg>();

  /** Throws the system's error, holding neither port, if either cannot be bound. */
  constructor(path: PacketPath, site: Site, port: number, receiver: PairReceiver) {
    this.site = site;
    this.rtp = path.bind(site.host, port, receiver.rtp.bind(receiver, this));
    try {
      this.control = path.bind(site.host, port + 1, receiver.control.bind(receiver, this));
    } catch (error) {
      this.rtp.close();
      throw error;
    }
  }

  get ports(): RelayPorts {
    return { address: this.site.advertised, rtp: this.rtp.port, control: this.control.port };
  }

  close(): void {
    this.rtp.close();
    this.control.close();
  }
}
