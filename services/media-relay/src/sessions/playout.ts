import type { PacketPath } from "@talkburst/udp-batch";
import type { Tag, TrunkKind } from "../packets/trunk.ts";
import { Audience } from "./audience.ts";
import type { Participant, Seat } from "./seating.ts";
import type { Session } from "./session.ts";

/** A talker, and how far it carries. */
export interface Voice {
  readonly talker: Tag;
  /** Only the distinguished participants of a 1-many-1 session may hear it. */
  readonly confined: boolean;
}

function alertEars({ seats }: Participant): void {
  for (const { leg } of seats) leg?.ear?.reconsider();
}

/** Participants of one session who are sent the same at the same moment. */
export class Playout {
  readonly #session: Session;
  readonly #path: PacketPath;
  readonly #listeners = new Set<Participant>();
  #audience: Audience | undefined;
  #voice: Voice | undefined;

  constructor(session: Session, path: PacketPath) {
    this.#session = session;
    this.#path = path;
  }

  get listeners(): ReadonlySet<Participant> {
    return this.#listeners;
  }

  add(participant: Participant): void {
    participant.playout?.remove(participant);
    participant.playout = this;
    this.#listeners.add(participant);
    this.changed();
    alertEars(participant);
  }

  remove(participant: Participant): void {
    participant.playout = undefined;
    this.#listeners.delete(participant);
    this.changed();
  }

  /** Who hears, or where, is no longer as it was. */
  changed(): void {
    this.#audience = undefined;
  }

  /** Whose burst it has now. Call it before the first packet, so that ears turn in time. */
  carry(voice: Voice | undefined): void {
    this.#voice = voice;
    for (const listener of this.#listeners) alertEars(listener);
  }

  /** Of the present burst, if that participant may hear it. */
  talkerFor(participant: Participant): Tag | undefined {
    return this.#voice && this.#reaches(this.#voice, participant) ? this.#voice.talker : undefined;
  }

  audienceOf(voice: Voice): Audience {
    if (this.#audience?.voice.talker !== voice.talker || this.#audience.voice.confined !== voice.confined) {
      this.#audience = new Audience(this.#path, voice, this.#seatsReachedBy(voice), this.#session.dscp);
    }
    return this.#audience;
  }

  /** Sends a floor packet to all, or to those who may know of that voice. */
  announce(packet: Uint8Array, voice?: Voice): void {
    const seats = voice ? this.#seatsReachedBy(voice) : [...this.#listeners].flatMap(({ seats }) => seats);
    this.#session.deliveries.send(packet, seats);
  }

  send(kind: TrunkKind, voice: Voice, packet: Buffer): void {
    this.audienceOf(voice).send(kind, packet);
  }

  #reaches({ talker, confined }: Voice, { tag }: Participant): boolean {
    return tag !== talker && (!confined || this.#session.circle?.has(tag) === true);
  }

  #seatsReachedBy(voice: Voice): Seat[] {
    const seats: Seat[] = [];
    for (const listener of this.#listeners) if (this.#reaches(voice, listener)) seats.push(...listener.seats);
    return seats;
  }
}
