import { randomInt } from "node:crypto";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { Endpoint, RelayPorts } from "@talkburst/contracts/call";
import type { RemoteMedia } from "@talkburst/contracts/relay";
import { until } from "@talkburst/runtime/testing";

export const SSRC = 0x22222222;

/** An address of this machine that no other test uses. */
export function loopback(): string {
  return `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
}

export function rtp(sequence: number, payload = "speech", secondByte = 96): Buffer {
  const header = Buffer.alloc(12);
  header.set([0x80, secondByte]);
  header.writeUInt16BE(sequence, 2);
  header.writeUInt32BE(sequence * 160, 4);
  header.writeUInt32BE(SSRC, 8);
  return Buffer.concat([header, Buffer.from(payload)]);
}

export function rtcp(type: number, count: number, body: Buffer): Buffer {
  const packet = Buffer.alloc((8 + body.length + 3) & ~3);
  packet.set([0x80 | count, type]);
  packet.writeUInt16BE(packet.length / 4 - 1, 2);
  packet.writeUInt32BE(SSRC, 4);
  packet.set(body, 8);
  return packet;
}

export function floorPacket(subtype: number): Buffer {
  return rtcp(204, subtype, Buffer.from("PoC1"));
}

/** Its one block reports a loss of that many 256ths. */
export function receiverReport(lost = 0): Buffer {
  return rtcp(201, 1, Buffer.alloc(24).fill(lost, 4, 5));
}

export function senderReport(cname = "ann@192.0.2.1"): Buffer {
  const report = rtcp(200, 1, Buffer.concat([Buffer.alloc(20, 7), Buffer.alloc(24)]));
  return Buffer.concat([report, rtcp(202, 1, Buffer.from([1, cname.length, ...Buffer.from(cname), 0]))]);
}

/** A real UDP socket that keeps what it receives. */
export class Ear {
  readonly packets: Buffer[] = [];
  readonly sources: Endpoint[] = [];
  readonly at: Endpoint;
  readonly #socket: Socket;

  private constructor(socket: Socket) {
    const { address, port } = socket.address();
    this.at = { address, port };
    this.#socket = socket.on("message", (packet, from) => {
      this.packets.push(packet);
      this.sources.push({ address: from.address, port: from.port });
    });
  }

  static async open(address: string, port = 0): Promise<Ear> {
    const socket = createSocket(address.includes(":") ? "udp6" : "udp4").bind(port, address);
    await once(socket, "listening");
    return new Ear(socket);
  }

  get sequences(): number[] {
    return this.packets.map((packet) => packet.readUInt16BE(2));
  }

  send(packet: Uint8Array, address: string, port: number): void {
    this.#socket.send(packet, port, address);
  }

  async hears(count: number): Promise<Buffer[]> {
    await until(`${count} packets at ${this.at.address}`, () => this.packets.length >= count);
    return this.packets;
  }

  close(): void {
    this.#socket.close();
  }
}

/** A client's three sockets. */
export interface Handset {
  readonly address: string;
  readonly rtp: Ear;
  readonly rtcp: Ear;
  readonly floor: Ear;
}

export function sdpOf(handset: Handset, changes: Partial<RemoteMedia> = {}): RemoteMedia {
  const sockets = { rtp: handset.rtp.at, rtcp: handset.rtcp.at, floor: handset.floor.at };
  return { ...sockets, payloadType: 96, acceptedPayloadTypes: [96], receives: true, ...changes };
}

/** A handset with a leg. */
export interface Caller extends Handset {
  readonly leg: string;
  readonly ports: RelayPorts;
  say(...packets: Buffer[]): void;
  signal(packet: Buffer): void;
  report(packet: Buffer): void;
}

export function callerOf(handset: Handset, leg: string, ports: RelayPorts): Caller {
  return {
    ...handset,
    leg,
    ports,
    say: (...packets): void => {
      for (const packet of packets) handset.rtp.send(packet, ports.address, ports.rtp);
    },
    signal: (packet): void => handset.floor.send(packet, ports.address, ports.control),
    report: (packet): void => handset.rtcp.send(packet, ports.address, ports.control),
  };
}
