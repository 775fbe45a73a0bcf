import type { PacketPath } from "@talkburst/udp-batch";
import { NO_GENERATION } from "../multicast/session-channel.ts";
import type { Tag, TrunkKind } from "../packets/trunk.ts";
import { Audience } from "./audience.ts";
import type { Participant, Seat } from "./seating.ts";
import type { Session } from "./session.ts";
import { type Tuned, Tunings } from "./tunings.ts";

/** A talker, and how far it carries. */
export interface Voice {
  readonly talker: Tag;
  /** Only the distinguished participants of a 1-many-1 session may hear it. */
  readonly confined: boolean;
}

function alertEars({ seats }: Participant): void {
  for (const { leg } of seats) leg?.ear?.reconsider();
}

function needsUnicast({ generation }: Tuned, onChannel: number): boolean {
  return generation === NO_GENERATION || generation !== onChannel;
}

/** Participants of one session who are sent the same at the same moment. */
export class Playout {
  readonly #session: Session;
  readonly #path: PacketPath;
  readonly #listeners = new Set<Participant>();
  readonly #tunings = new Tunings();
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
    this.changed(participant);
    alertEars(participant);
    for (const { leg } of participant.seats) leg?.placeChanged();
  }

  remove(participant: Participant): void {
    participant.playout = undefined;
    this.#listeners.delete(participant);
    this.#tunings.remove(participant);
  }

  /** Whether that listener hears, or where, is no longer as it was. */
  changed(participant: Participant): void {
    this.#tunings.put(participant);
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

  /** The copies that a packet of that voice takes, while the channel is sent under that generation. */
  copies(voice: Voice, onChannel: number): number {
    let copies = 0;
    for (const tuned of this.#tunings.all)
      if (needsUnicast(tuned, onChannel)) copies += this.#audienceOf(tuned, voice).size;
    return copies;
  }

  /** The seats that the channel serves then. */
  seatsOn(onChannel: number): number {
    for (const tuned of this.#tunings.all) if (!needsUnicast(tuned, onChannel)) return tuned.seats.size;
    return 0;
  }

  /** Sends a floor packet to all, or to those who may know of that voice. */
  announce(packet: Uint8Array, voice?: Voice): void {
    const seats = voice ? this.#seatsReachedBy(voice) : [...this.#listeners].flatMap(({ seats }) => seats);
    this.#session.deliveries.send(packet, seats);
  }

  /** To all but those who are tuned to that generation. */
  send(kind: TrunkKind, voice: Voice, packet: Buffer, onChannel: number = NO_GENERATION): void {
    for (const tuned of this.#tunings.all)
      if (needsUnicast(tuned, onChannel)) this.#audienceOf(tuned, voice).send(kind, packet);
  }

  /** To those alone. */
  sendToTuned(voice: Voice, packet: Buffer, generation: number): void {
    for (const tuned of this.#tunings.all)
      if (!needsUnicast(tuned, generation)) this.#audienceOf(tuned, voice).send("rtp", packet);
  }

  #audienceOf(tuned: Tuned, voice: Voice): Audience {
    if (tuned.audience?.voice.talker !== voice.talker || tuned.audience.voice.confined !== voice.confined) {
      const seats = [...tuned.seats].filter(({ participant }) => this.#reaches(voice, participant));
      tuned.audience = new Audience(this.#path, voice, seats, this.#session.dscp);
    }
    return tuned.audience;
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
