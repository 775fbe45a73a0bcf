import type { Leg } from "../legs/leg.ts";
import type { Tag } from "../packets/trunk.ts";
import type { AccessClock } from "./access-clock.ts";
import type { Playout } from "./playout.ts";
import type { Session } from "./session.ts";

export interface Participant {
  /** From its first floor request on. */
  access?: AccessClock;
  readonly id: string;
  readonly tag: Tag;
  seats: Seat[];
  /** Absent while it waits to catch up. */
  playout?: Playout;
  /** The latest Taken or Idle that came while it was not live. */
  withheld?: Uint8Array;
  strayNoticedAt: number;
  /** It has two legs, and may be told of its grant before we are. */
  moving?: boolean;
  early?: readonly { readonly packet: Buffer; readonly at: number }[];
  /** The highest RTP sequence number relayed in its last burst. A Release after a tap of the button may name it. */
  lastSequence?: number;
}

/** A session's place for one leg, which may not be open yet. */
export interface Seat {
  readonly session: Session;
  readonly participant: Participant;
  readonly legId: string;
  leg: Leg | undefined;
  /** The latest floor packet for it. */
  latest: Uint8Array | undefined;
  /** That packet is to be sent as soon as the client can be reached. */
  isOwed: boolean;
}

/**
 * Joins legs to seats, whichever comes first. A leg that outlives its session may be named by the next before the
 * last has let it go: it sits where it was named last, and never in two sessions. A standing leg sits only
 * in the session that the Participating Function has named.
 */
export class Seating {
  readonly #legs: ReadonlyMap<string, Leg>;
  readonly #seats = new Map<string, Seat[]>();

  constructor(legs: ReadonlyMap<string, Leg>) {
    this.#legs = legs;
  }

  seatsOf(legId: string): readonly Seat[] {
    return this.#seats.get(legId) ?? [];
  }

  add(seat: Seat, now: number): void {
    this.#seats.set(seat.legId, [...this.seatsOf(seat.legId), seat]);
    this.refresh(seat.legId, now);
  }

  remove(seat: Seat, now: number): void {
    const others = this.seatsOf(seat.legId).filter((other) => other !== seat);
    if (others.length > 0) this.#seats.set(seat.legId, others);
    else this.#seats.delete(seat.legId);
    this.refresh(seat.legId, now);
  }

  /** That leg has opened, changed, latched or closed. */
  refresh(legId: string, now: number): void {
    const leg = this.#legs.get(legId);
    const seats = this.seatsOf(legId);
    const standing = leg?.standing;
    const taken = standing ? seats.findLast(({ session }) => session.id === standing.sessionId) : seats.at(-1);
    if (taken) standing?.seated(taken.session.dscp);
    if (leg) leg.seat = taken;
    leg?.ear?.reconsider();
    for (const seat of seats) {
      seat.leg = seat === taken ? leg : undefined;
      seat.session.seatChanged(seat, now);
    }
  }
}
