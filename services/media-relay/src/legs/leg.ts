import type { Endpoint } from "@talkburst/contracts/call";
import type { PutLeg, Tuning } from "@talkburst/contracts/relay";
import type { Destination } from "@talkburst/udp-batch";
import type { Ear } from "../ears/ear.ts";
import type { PhoneLine } from "../phone-lines/phone-line.ts";
import type { Claim } from "../ports/claim.ts";
import type { PortPair } from "../ports/port-pair.ts";
import type { PortPool } from "../ports/port-pool.ts";
import { RateLimit } from "../rate-limit.ts";
import type { Seat } from "../sessions/seating.ts";
import type { Standing } from "../standing/standing.ts";
import { hear, isOpen, type Latches, type Reach } from "./latching.ts";
import { CHANNELS, type Channel, type Terms } from "./terms.ts";

/** A client on a port pair that admits it. */
export interface Lodging extends Reach {
  readonly pair: PortPair;
  readonly claim: Claim;
}

export type LegLabel = Pick<PutLeg, "id" | "version" | "user" | "callId" | "sessionId">;

/** One client's media. It keeps its pair's tables of sources true to its latches. */
export class Leg implements Reach {
  label: LegLabel;
  /** Its latest floor packet, while no floor is there to take it. */
  unheard: { readonly packet: Uint8Array; readonly at: number } | undefined;
  standing: Standing | undefined;
  /** Absent if its client hears all of its sessions at once. */
  ear: Ear | undefined;
  /** If its client is an ordinary SIP phone. */
  phone: PhoneLine | undefined;
  /** Its client listens to a channel. */
  tuning: Tuning | undefined;
  readonly speechLimit: RateLimit;
  readonly floorLimit = new RateLimit(20, 50);
  readonly reportLimit = new RateLimit(5, 10);
  readonly #pool: PortPool;
  #lodging: Lodging;
  #seat: Seat | undefined;
  readonly #placeListeners = new Set<() => void>();
  #unlist: (() => void)[] = [];

  constructor(label: LegLabel, lodging: Lodging, pool: PortPool, packetRate: number) {
    this.label = label;
    this.speechLimit = new RateLimit(packetRate, 5 * packetRate);
    this.#pool = pool;
    this.#lodging = lodging;
    this.#enter();
  }

  get terms(): Terms {
    return this.#lodging.terms;
  }

  get latches(): Latches {
    return this.#lodging.latches;
  }

  get pair(): PortPair {
    return this.#lodging.pair;
  }

  /** Its place in a session, if a floor has given it one. */
  get seat(): Seat | undefined {
    return this.#seat;
  }

  set seat(seat: Seat | undefined) {
    this.#seat = seat;
    this.placeChanged();
  }

  /** It is in its session, and has nothing to catch up. */
  get isLive(): boolean {
    return this.#seat !== undefined && this.#seat.participant.playout === this.#seat.session.live;
  }

  /** It listens to its session's channel, though it may be waiting for the latest key. */
  get isOnChannel(): boolean {
    const session = this.#seat?.session;
    return session?.channel.exists === true && this.tuning?.sessionId === session.id;
  }

  /** Calls back when it may have got a seat, or gone live. Returns the function that stops it. */
  onPlaceChanged(listener: () => void): () => void {
    this.#placeListeners.add(listener);
    return (): void => void this.#placeListeners.delete(listener);
  }

  placeChanged(): void {
    for (const listener of this.#placeListeners) listener();
  }

  /** Where packets for it go, if that is known and allowed. Every packet to a client is addressed here. */
  destination(channel: Channel): Destination | undefined {
    const { at } = this.latches[channel];
    if (!at || !this.terms.remote || this.#pool.isOwn(at)) return undefined;
    return { socket: channel === "rtp" ? this.pair.rtp : this.pair.control, ...at };
  }

  /** Passes a floor packet of its client's to its floor, or keeps it for one. */
  tellFloor(packet: Uint8Array, now: number): void {
    if (!this.#seat?.session.takeFloorPacket(this.#seat.participant, packet, now)) this.unheard = { packet, at: now };
  }

  /** Returns whether that source changed a latch. */
  latch(channel: Channel, source: Endpoint): boolean {
    const latches = hear(this, channel, source);
    if (latches === this.latches || this.#pool.isOwn(source)) return false;
    this.#lodging = { ...this.#lodging, latches };
    this.#list();
    return true;
  }

  relodge(lodging: Lodging): void {
    this.leave();
    this.#lodging = lodging;
    this.#enter();
  }

  leave(): void {
    for (const unlist of this.#unlist.splice(0)) unlist();
    this.pair.legs.delete(this);
    this.#pool.release(this.pair, this.label.id, this.#lodging.claim);
  }

  #enter(): void {
    this.pair.claims.add(this.label.id, this.#lodging.claim);
    this.pair.legs.add(this);
    this.#list();
  }

  #list(): void {
    for (const unlist of this.#unlist.splice(0)) unlist();
    const { pair } = this;
    const listIn = <Key>(table: { set(key: Key, leg: Leg): void; delete(key: Key): void }, key: Key): void => {
      table.set(key, this);
      this.#unlist.push(() => table.delete(key));
    };
    for (const channel of CHANNELS) {
      const latch = this.latches[channel];
      if (isOpen(latch)) listIn(pair.latching, this.terms.signallingAddress);
      if (!latch.at) continue;
      listIn(channel === "rtp" ? pair.rtpSources : pair.controlSources, latch.at);
      const unshun = this.#pool.shun(pair.site, latch.at);
      if (unshun) this.#unlist.push(unshun);
    }
  }
}
