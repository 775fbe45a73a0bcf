import type { RoomReply, RoomRequest } from "@talkburst/contracts/relay";
import { PACKETS_PER_LEG } from "../load.ts";

/** The load from which session control asks for room. */
const CROWDED = 0.9;
const MAX_NAMED = 16;
/** Longer than it takes to release a session and close its legs. */
export const NAMED_MS = 5000;

export interface Occupant {
  readonly sessionId: string;
  /** The key of its controlling aggregate. */
  readonly group: string;
  readonly precedence: number;
  /** As they count for the load. */
  readonly legs: number;
  readonly isTalking: boolean;
}

/** Chooses the sessions that are to be released for one of a higher precedence (PoC Control Plane 5.8). */
export class Room {
  readonly #budget: number;
  /** By session id. */
  readonly #namedAt = new Map<string, number>();

  constructor(budget: number) {
    this.#budget = budget;
  }

  /** Frees the legs that would lie above the crowded load, and never more than were asked for. */
  make({ precedence, legs }: RoomRequest, occupants: readonly Occupant[], load: number, now: number): RoomReply {
    for (const [sessionId, at] of this.#namedAt) if (now - at > NAMED_MS) this.#namedAt.delete(sessionId);
    const spare = Math.round((CROWDED - load) * this.#budget) / PACKETS_PER_LEG;
    let wanted = Math.ceil(legs - Math.max(0, spare));
    const candidates = new Set(occupants.filter((each) => each.precedence < precedence && each.legs > 0));
    const named: Occupant[] = [];
    while (wanted > 0 && named.length < MAX_NAMED) {
      const next = this.#first(candidates, wanted);
      if (!next) break;
      candidates.delete(next);
      named.push(next);
      wanted -= next.legs;
    }
    for (const { sessionId } of named) this.#namedAt.set(sessionId, now);
    named.sort((one, other) => one.precedence - other.precedence);
    return { sessions: named.map(({ group, sessionId }) => ({ group, sessionId })) };
  }

  #first(candidates: Iterable<Occupant>, wanted: number): Occupant | undefined {
    const isNew = ({ sessionId }: Occupant): number => Number(!this.#namedAt.has(sessionId));
    const goesBefore = (one: Occupant, other: Occupant): boolean =>
      (isNew(one) - isNew(other) ||
        one.precedence - other.precedence ||
        Number(one.isTalking) - Number(other.isTalking) ||
        // The smallest that is enough, or else the largest.
        Math.min(other.legs, wanted) - Math.min(one.legs, wanted) ||
        one.legs - other.legs) < 0;
    let first: Occupant | undefined;
    for (const candidate of candidates) if (!first || goesBefore(candidate, first)) first = candidate;
    return first;
  }
}
