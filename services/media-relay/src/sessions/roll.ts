import type { Seat as NamedSeat } from "@talkburst/contracts/relay";
import type { Leg } from "../legs/leg.ts";
import { tagOf } from "../packets/trunk.ts";
import type { Participant, Seat, Seating } from "./seating.ts";
import type { Session } from "./session.ts";

/** Is told who comes and goes, before any leg is joined to a new seat. */
export interface Usher {
  /** At each membership, for each of its seats. */
  named(participant: Participant, seat: NamedSeat, isNew: boolean): void;
  left(participant: Participant): void;
}

/** A session's participants on this relay, and their seats. */
export class Roll {
  readonly #session: Session;
  readonly #seating: Seating;
  /** By leg id. */
  #seats = new Map<string, Seat>();
  #participants = new Map<string, Participant>();

  constructor(session: Session, seating: Seating) {
    this.#session = session;
    this.#seating = seating;
  }

  get seats(): Iterable<Seat> {
    return this.#seats.values();
  }

  get size(): number {
    return this.#seats.size;
  }

  get openLegs(): Leg[] {
    return [...this.seats].flatMap(({ leg }) => leg ?? []);
  }

  get hasOpenLeg(): boolean {
    for (const seat of this.seats) if (seat.leg) return true;
    return false;
  }

  participant(id: string | undefined): Participant | undefined {
    return id === undefined ? undefined : this.#participants.get(id);
  }

  replace(named: readonly NamedSeat[], usher: Usher, now: number): void {
    const [before, known] = [this.#seats, this.#participants];
    this.#seats = new Map();
    this.#participants = new Map();
    for (const participant of known.values()) participant.seats = [];
    for (const namedSeat of named) {
      const { participant: id, leg: legId, moving } = namedSeat;
      if (this.#seats.has(legId)) continue;
      const met = this.#participants.get(id) ?? known.get(id);
      const participant = met ?? { id, tag: tagOf(id), seats: [], strayNoticedAt: Number.NEGATIVE_INFINITY };
      participant.moving = moving;
      this.#participants.set(id, participant);
      const kept = before.get(legId);
      const seat = kept?.participant === participant ? kept : this.#emptySeat(participant, legId);
      this.#seats.set(legId, seat);
      participant.seats.push(seat);
      usher.named(participant, namedSeat, !met);
    }
    for (const [id, participant] of known) if (!this.#participants.has(id)) usher.left(participant);
    for (const [legId, seat] of before) if (this.#seats.get(legId) !== seat) this.#seating.remove(seat, now);
    for (const [legId, seat] of this.#seats) if (before.get(legId) !== seat) this.#seating.add(seat, now);
  }

  #emptySeat(participant: Participant, legId: string): Seat {
    return { session: this.#session, participant, legId, leg: undefined, latest: undefined, isOwed: false };
  }
}
