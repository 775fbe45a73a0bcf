import { trafficKeyOf } from "@talkburst/channel";
import type { Channel, DiscreteMedia } from "@talkburst/contracts/call";
import type { Membership } from "@talkburst/contracts/relay";
import { type Logger, messageOf, Tombstones } from "@talkburst/runtime";
import { sameEndpoint } from "../endpoint.ts";
import { type Assurance, encodeAssurance } from "../packets/assurance.ts";
import { type ChannelStamp, encodeTrunk, type Tag, type TrunkKind, type TrunkPacket } from "../packets/trunk.ts";
import type { Peers } from "../sessions/peers.ts";
import { BEACON_MS, Transmitter, type TransmitterParts } from "./transmitter.ts";

/** Generations begin at 1. */
export const NO_GENERATION = 0;
/** How long an assurance holds. The next is due within {@link BEACON_MS}, and one may be lost. */
export const ASSURED_MS = 1200;
/** How many ids of files are remembered. */
const MAX_FILE_IDS = 256;

export interface ChannelParts extends TransmitterParts {
  readonly secret: string;
  readonly log: Logger;
}

function isSameBearer(one: Channel, other: Channel): boolean {
  return one.serial === other.serial && sameEndpoint(one.speech, other.speech);
}

/**
 * A session's Multicast PoC Channel, as one of its relays sees it. Relays get their memberships at different moments,
 * so none of them leaves out unicast on the strength of its own:
 *
 * 1. The sender assures the others that it sends under a generation.
 * 2. While that holds, the talker's relay stamps packets with it, and all leave out the legs that are tuned to it.
 * 3. A sender that has given that generation up returns such a packet, and the others send it to those legs after all.
 */
export class SessionChannel {
  readonly #sessionId: string;
  readonly #tag: Tag;
  readonly #parts: ChannelParts;
  /** All by the latest membership. */
  #channel: Channel | undefined;
  #isOurs = false;
  #peers: Peers | undefined;
  #dscp = 0;
  /** The highest generation that a membership or a peer has named. Nothing is sent under a lower one. */
  #newest = NO_GENERATION;
  #assuredUntil = Number.NEGATIVE_INFINITY;
  #sending = NO_GENERATION;
  #lastSent = NO_GENERATION;
  #lastFailed = NO_GENERATION;
  #transmitter: Transmitter | undefined;
  #timer: NodeJS.Timeout | undefined;
  readonly #formerPeers = new Tombstones<true>();
  readonly #files = new Map<string, Promise<boolean>>();

  constructor(sessionId: string, tag: Tag, parts: ChannelParts) {
    this.#sessionId = sessionId;
    this.#tag = tag;
    this.#parts = parts;
  }

  get exists(): boolean {
    return this.#channel !== undefined;
  }

  get isSentHere(): boolean {
    return this.#sending !== NO_GENERATION;
  }

  get wasSentHere(): boolean {
    return this.#lastSent !== NO_GENERATION;
  }

  /** A sender may leave the session as it gives the channel up, and what it returns comes after that. */
  isOrWasPeer(address: string, port: number): boolean {
    return this.#peers?.has(address, port) === true || this.#formerPeers.get(`${address} ${port}`) === true;
  }

  /** The generation whose listeners are known to need no unicast. */
  generationInUse(now: number): number {
    const isAssured = this.#channel?.keyGeneration === this.#newest && now < this.#assuredUntil;
    return isAssured ? this.#newest : this.#sending;
  }

  follow({ channel, sendsChannel, oneManyOne }: Membership, peers: Peers, dscp: number, now: number): void {
    // Multicast PoC 6.1.1, note.
    this.#channel = oneManyOne || channel?.keyGeneration === NO_GENERATION ? undefined : channel;
    this.#isOurs = this.exists && sendsChannel === true;
    for (const { address, port } of this.#peers?.all ?? []) {
      if (!peers.has(address, port)) this.#formerPeers.set(`${address} ${port}`, true, now);
    }
    this.#peers = peers;
    this.#dscp = dscp;
    this.#transmitter?.mark(dscp);
    this.#learn(this.#channel?.keyGeneration ?? NO_GENERATION);
    this.#review(now);
  }

  /** It still returns what is stamped for it. */
  end(now: number): void {
    this.#channel = undefined;
    this.#isOurs = false;
    this.#review(now);
  }

  /** For a packet of a talker on this relay. */
  stamp(now: number): ChannelStamp | undefined {
    if (!this.#channel) return undefined;
    return { generation: this.#newest, way: this.generationInUse(now) === NO_GENERATION ? "unicast" : "channel" };
  }

  takeAssurance({ generation, isSent }: Assurance, now: number): void {
    this.#learn(generation);
    if (generation === this.#newest) this.#assuredUntil = isSent ? now + ASSURED_MS : Number.NEGATIVE_INFINITY;
  }

  /** For every packet from a peer, before {@link carry}. */
  heed(stamped: TrunkPacket): void {
    const { kind, channel: stamp, packet, circle } = stamped;
    if (!stamp) return;
    const { generation, way } = stamp;
    this.#learn(generation);
    if (generation === this.#sending) {
      // That relay has missed the assurance, which may have come before its membership.
      if (way === "unicast") this.#assure(generation, true);
    } else if (way === "channel" && kind === "rtp" && generation <= this.#lastSent) {
      this.#parts.counters.returnedPackets++;
      this.#peers?.fanout?.send(encodeTrunk(kind, this.#tag, stamped, packet, circle, { generation, way: "returned" }));
    }
  }

  /** Sends speech if that is this relay's task. Returns the generation whose listeners need no unicast of the packet. */
  carry(kind: TrunkKind, packet: Buffer, stamp: ChannelStamp | undefined, now: number): number {
    if (!this.isSentHere)
      return stamp?.way === "channel" && stamp.generation > this.#lastSent ? stamp.generation : NO_GENERATION;
    if (kind === "rtp") this.#transmitter?.speech(packet, now);
    return this.#sending;
  }

  /** Resolves to whether it has been sent in whole under that generation, now or at an earlier request. */
  async sendFile(media: DiscreteMedia, generation: number): Promise<boolean> {
    const { files } = this.#parts.counters;
    const name = `${generation} ${media.id}`;
    const known = this.#files.get(name);
    if (known) return known;
    if (!this.#transmitter || !this.isSentHere || generation !== this.#sending) {
      files.no_channel++;
      return false;
    }
    const taken = this.#transmitter.file(media).then((outcome) => {
      files[outcome]++;
      return outcome === "sent";
    });
    this.#files.set(name, taken);
    const [oldest = name] = this.#files.keys();
    if (this.#files.size > MAX_FILE_IDS) this.#files.delete(oldest);
    return taken;
  }

  #learn(generation: number): void {
    if (generation <= this.#newest) return;
    this.#newest = generation;
    this.#assuredUntil = Number.NEGATIVE_INFINITY;
    this.#giveUpKey();
  }

  /** At each membership, and for as long as the channel is ours whenever a beacon may be due. */
  #review(now: number): void {
    clearTimeout(this.#timer);
    const channel = this.#isOurs ? this.#channel : undefined;
    if (this.#transmitter && !(channel && isSameBearer(channel, this.#transmitter.channel))) {
      this.#giveUpKey();
      this.#transmitter.close();
      this.#transmitter = undefined;
    }
    if (channel?.keyGeneration !== this.#newest) return;
    if (!this.isSentHere) this.#begin(channel);
    const wait = this.#transmitter?.beaconIfDue(now) ?? BEACON_MS;
    if (this.isSentHere) this.#assure(this.#sending, true);
    this.#timer = setTimeout(() => this.#review(performance.now()), wait).unref();
  }

  #begin(channel: Channel): void {
    const { secret, counters, log } = this.#parts;
    const { keyGeneration: generation, speech: group } = channel;
    const fields = { sessionId: this.#sessionId, group, generation };
    try {
      this.#transmitter ??= new Transmitter(channel, this.#parts);
    } catch (error) {
      if (this.#lastFailed === generation) return;
      this.#lastFailed = generation;
      counters.failures++;
      log.error({ ...fields, cause: messageOf(error) }, "cannot send a channel, so its listeners stay on unicast");
      return;
    }
    this.#transmitter.mark(this.#dscp);
    this.#transmitter.setKey(trafficKeyOf(secret, this.#sessionId, generation));
    log[this.wasSentHere ? "debug" : "info"](fields, "sending a channel");
    this.#sending = generation;
    this.#lastSent = generation;
  }

  #giveUpKey(): void {
    if (!this.isSentHere) return;
    this.#assure(this.#sending, false);
    this.#transmitter?.setKey(undefined);
    this.#sending = NO_GENERATION;
  }

  #assure(generation: number, isSent: boolean): void {
    this.#peers?.fanout?.send(encodeAssurance({ session: this.#tag, generation, isSent }));
  }
}
