import type { Endpoint } from "@talkburst/contracts/call";
import type { Delivery, FileReply, FileRequest, Membership, Order } from "@talkburst/contracts/relay";
import { type Logger, Tombstones } from "@talkburst/runtime";
import { canonicalEndpoint, isUnicast, sameEndpoint } from "../endpoint.ts";
import { MAX_PACKET_BYTES } from "../packets/rtp.ts";
import type { Tag } from "../packets/trunk.ts";
import { type FloorLink, Session, type SessionParts } from "./session.ts";

/** How long a relay with no leg of a session goes on sending its channel without a floor. A take-over is over by then. */
const FLOORLESS_MS = 15_000;

/** Takes the floors' orders, and fences out all but the highest epoch of each session. */
export class Sessions {
  readonly #parts: SessionParts;
  readonly #ownTrunk: Endpoint;
  readonly #log: Logger;
  readonly #byId = new Map<string, Session>();
  readonly #byTag = new Map<Tag, Session>();
  /** A floor that wakes late must not win a session that its successor has taken off this relay. */
  readonly #lastEpochs = new Tombstones<number>();
  readonly #floorless = new Map<Session, NodeJS.Timeout>();
  readonly #onChange: () => void;

  constructor(parts: SessionParts, ownTrunk: Endpoint, log: Logger, onChange: () => void) {
    this.#onChange = onChange;
    this.#parts = parts;
    this.#ownTrunk = ownTrunk;
    this.#log = log;
  }

  get all(): Session[] {
    return [...this.#byId.values()];
  }

  named(id: string): Session | undefined {
    return this.#byId.get(id);
  }

  tagged(tag: Tag): Session | undefined {
    return this.#byTag.get(tag);
  }

  obey(from: FloorLink, { sessionId, epoch, kind }: Order, now: number): void {
    const known = this.#byId.get(sessionId);
    const highest = known?.epoch ?? this.#lastEpochs.get(sessionId) ?? 0;
    if (epoch < highest) {
      from.tell({ sessionId, kind: { $case: "superseded", value: highest } });
      return;
    }
    // The floor has reconnected, and this was still under way on the stream that it gave up.
    if (epoch === highest && known?.floor && from.serial < known.floor.serial) return;

    const session = known ?? (kind?.$case === "membership" ? this.#create(sessionId) : undefined);
    if (!session) return;
    if (epoch > session.epoch) this.#supersede(session, epoch, from);

    if (kind?.$case === "membership") this.#setMembership(session, kind.value, from, now);
    else if (kind?.$case === "gate") session.speech.setGate(kind.value, now);
    else if (kind?.$case === "deliver") this.#deliver(session, kind.value);
    else if (kind?.$case === "decided") session.requestDecided(kind.value, now);
    else if (kind?.$case === "detach") this.#forget(session, now);
  }

  async sendFile({ sessionId, keyGeneration, media }: FileRequest): Promise<FileReply> {
    const channel = this.#byId.get(sessionId)?.channel;
    if (channel && media?.from) return { taken: await channel.sendFile(media, keyGeneration) };
    this.#parts.counters.channels.files.no_channel++;
    return { taken: false };
  }

  floorLeft(floor: FloorLink, now: number): void {
    for (const session of this.#byId.values()) {
      if (session.floor !== floor) continue;
      session.floor = undefined;
      this.#forgetIfAbandoned(session, now);
    }
  }

  legChanged(legId: string, now: number): void {
    this.#parts.seating.refresh(legId, now);
    for (const { session } of this.#parts.seating.seatsOf(legId)) this.#forgetIfAbandoned(session, now);
  }

  #create(id: string): Session {
    const session = new Session(id, this.#parts);
    this.#byId.set(id, session);
    this.#byTag.set(session.tag, session);
    return session;
  }

  #supersede(session: Session, epoch: number, by: FloorLink): void {
    if (session.floor !== by)
      session.floor?.tell({ sessionId: session.id, kind: { $case: "superseded", value: epoch } });
    session.floor = undefined;
    session.epoch = epoch;
  }

  #setMembership(session: Session, membership: Membership, from: FloorLink, now: number): void {
    const attaching = session.floor !== from;
    // Kept floor packets go to the new stream, after `attached`, and under the names of this membership.
    if (attaching) session.floor = undefined;
    const peers = membership.peers.flatMap((peer) => this.#checkPeer(session, peer));
    session.setMembership({ ...membership, peers }, now);
    this.#onChange();
    if (!attaching) return;
    this.#stopWaiting(session);
    session.attach(from, now);
    this.#log.debug({ sessionId: session.id, epoch: session.epoch }, "a floor attached");
  }

  #checkPeer(session: Session, given: Endpoint): Endpoint[] {
    const peer = canonicalEndpoint(given);
    if (peer && isUnicast(peer.address)) return sameEndpoint(peer, this.#ownTrunk) ? [] : [peer];
    this.#log.warn({ sessionId: session.id, peer: given }, "left out a peer that has no valid trunk address");
    return [];
  }

  #deliver(session: Session, delivery: Delivery): void {
    const bytes = delivery.packet.length;
    if (bytes <= MAX_PACKET_BYTES) session.deliveries.deliver(delivery);
    else this.#log.warn({ sessionId: session.id, bytes }, `dropped a floor packet of over ${MAX_PACKET_BYTES} bytes`);
  }

  #forgetIfAbandoned(session: Session, now: number): void {
    if (session.floor || session.roll.hasOpenLeg) return;
    if (!session.channel.isSentHere) this.#forget(session, now);
    else if (!this.#floorless.has(session))
      this.#floorless.set(session, setTimeout(() => this.#giveUp(session), FLOORLESS_MS).unref());
  }

  #giveUp(session: Session): void {
    this.#stopWaiting(session);
    if (!session.roll.hasOpenLeg) this.#forget(session, performance.now());
  }

  #stopWaiting(session: Session): void {
    clearTimeout(this.#floorless.get(session));
    this.#floorless.delete(session);
  }

  #forget(session: Session, now: number): void {
    this.#stopWaiting(session);
    session.close(now);
    this.#byId.delete(session.id);
    this.#byTag.delete(session.tag);
    this.#lastEpochs.set(session.id, session.epoch, now);
    this.#log.debug({ sessionId: session.id }, "forgot a session");
    this.#onChange();
  }
}
