import { ChannelSender, filePackets, type TrafficKey } from "@talkburst/channel";
import type { Channel, DiscreteMedia } from "@talkburst/contracts/call";
import type { Fanout, PacketPath, UdpSocket } from "@talkburst/udp-batch";
import ipaddr from "ipaddr.js";
import { canonicalAddress, type Family, familyOf } from "../endpoint.ts";
import type { Ticker } from "../ticker.ts";
import type { ChannelCounters } from "./counters.ts";
import type { Egress } from "./egress.ts";
import { type FileOutcome, FileQueue } from "./file-queue.ts";

export const BEACON_MS = 500;
/** A timer may fire a little early. */
const SLACK_MS = 5;

export interface TransmitterParts {
  readonly path: PacketPath;
  readonly ticker: Ticker;
  readonly counters: ChannelCounters;
  /** Throws if there is none. */
  egressFor(family: Family): Egress;
  /** For SSRCs and FLUTE's objects: from 1, of 32 bits, and never the same twice. */
  nextNumber(): number;
}

/** A loopback address stands in for a group where there is no multicast. */
function groupOf({ speech, filePort, ttl, payloadType }: Channel): string {
  const address = canonicalAddress(speech.address);
  if (!address || !["multicast", "loopback"].includes(ipaddr.parse(address).range())) {
    throw new Error(`"${speech.address}" is not a multicast address`);
  }
  if ([speech.port, filePort].some((port) => port < 1 || port > 65535) || ttl > 255 || payloadType > 127) {
    throw new Error("its ports, TTL or payload type are out of range");
  }
  return address;
}

/** Sends one channel through a socket of its own: SRTP, beacons and FLUTE. Without a key it sends nothing new. */
export class Transmitter {
  readonly channel: Channel;
  readonly #parts: TransmitterParts;
  readonly #group: string;
  readonly #socket: UdpSocket;
  readonly #files: FileQueue;
  #fanouts: { readonly speech: Fanout; readonly files: Fanout } | undefined;
  #keyed: { readonly key: TrafficKey; readonly srtp: ChannelSender } | undefined;
  #sentAt = Number.NEGATIVE_INFINITY;

  /** Throws if that channel cannot be sent from here. */
  constructor(channel: Channel, parts: TransmitterParts) {
    this.channel = channel;
    this.#parts = parts;
    this.#group = groupOf(channel);
    const { address, interfaceName } = parts.egressFor(familyOf(this.#group));
    this.#socket = parts.path.bind(address, 0, () => undefined, { ttl: channel.ttl, interfaceName });
    this.#files = new FileQueue(parts.ticker, (packet) => this.#send("file", packet));
  }

  /** Call it before anything is sent. */
  mark(dscp: number): void {
    const to = (port: number): Fanout =>
      this.#parts.path.prepare([{ socket: this.#socket, address: this.#group, port }], dscp);
    this.#fanouts = { speech: to(this.channel.speech.port), files: to(this.channel.filePort) };
  }

  /** Each call begins a new SSRC, so even a key that was used before repeats no key stream. */
  setKey(key: TrafficKey | undefined): void {
    const { payloadType, clockRate } = this.channel;
    const options = { payloadType, clockRate, nextSsrc: this.#parts.nextNumber };
    this.#keyed = key && { key, srtp: new ChannelSender(key, options) };
    this.#sentAt = Number.NEGATIVE_INFINITY;
    this.#files.cutOffUnsent();
  }

  speech(rtp: Uint8Array, now: number): void {
    const packet = this.#keyed?.srtp.speech(rtp, now);
    if (!packet) return;
    this.#sentAt = now;
    this.#send("speech", packet);
  }

  /** Returns how long it is until the next may be due. */
  beaconIfDue(now: number): number {
    const left = this.#sentAt + BEACON_MS - now;
    if (left > SLACK_MS) return left;
    this.#sentAt = now;
    if (this.#keyed) this.#send("beacon", this.#keyed.srtp.beacon(now));
    return BEACON_MS;
  }

  async file(media: DiscreteMedia): Promise<FileOutcome> {
    if (!this.#keyed) return "cut_off";
    const transport = { tsi: this.channel.tsi, toi: this.#parts.nextNumber(), now: Date.now() };
    try {
      return await this.#files.add(filePackets(this.#keyed.key, transport, media));
    } catch (error) {
      if (error instanceof RangeError) return "no_room";
      throw error;
    }
  }

  close(): void {
    this.#files.close();
    this.#socket.close();
  }

  #send(kind: keyof ChannelCounters["packets"], packet: Uint8Array): void {
    this.#parts.counters.packets[kind]++;
    (kind === "file" ? this.#fanouts?.files : this.#fanouts?.speech)?.send(packet);
  }
}
