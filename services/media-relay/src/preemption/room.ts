import type { RoomReply, RoomRequest } from "@talkburst/contracts/relay";
import { PACKETS_PER_LEG } from "../load.ts";

/** The load from which session control asks for room. */
const CROWDED = 0.9;
const MAX_NAMED = 16;
/** Longer than it takes to release a session and close its legs. */
export const NAMED_MS = 5000;
/** Session control adds up the legs of one second, and its request may come late. */
export const CREDIT_MS = 2000;

export interface Occupant {
  readonly sessionId: string;
  /** The key of its controlling aggregate. */
  readonly group: string;
  readonly precedence: number;
  /** As they count for the load. */
  readonly legs: number;
  readonly isTalking: boolean;
}

/** What a session held when it was first named, and for whom it gives that up. */
interface Yield {
  readonly legs: number;
  readonly to: string | undefined;
  readonly at: number;
}

/** Chooses the sessions that are to be released for one of a higher precedence (PoC Control Plane 5.8). */
export class Room {
  readonly #budget: number;
  /** By session id. */
  readonly #named = new Map<string, { readonly first: Yield; readonly lastAt: number }>();

  constructor(budget: number) {
    this.#budget = budget;
  }

  /** Frees the legs that would lie above the crowded load, and never more than were asked for. */
  make(
    { precedence, legs, totalFor }: RoomRequest,
    occupants: readonly Occupant[],
    load: number,
    now: number,
  ): RoomReply {
    for (const [sessionId, { lastAt }] of this.#named) if (now - lastAt > NAMED_MS) this.#named.delete(sessionId);
    const spare = Math.round((CROWDED - load) * this.#budget) / PACKETS_PER_LEG;
    let wanted = Math.ceil(legs - Math.max(0, spare, this.#freedFor(totalFor, occupants, now)));
    const candidates = new Set(occupants.filter((each) => each.precedence < precedence && each.legs > 0));
    const named: Occupant[] = [];
    while (wanted > 0 && named.length < MAX_NAMED) {
      const next = this.#first(candidates, wanted);
      if (!next) break;
      candidates.delete(next);
      named.push(next);
      wanted -= next.legs;
    }
    for (const { sessionId, legs } of named) {
      const first = this.#named.get(sessionId)?.first ?? { legs, to: totalFor, at: now };
      this.#named.set(sessionId, { first, lastAt: now });
    }
    named.sort((one, other) => one.precedence - other.precedence);
    return { sessions: named.map(({ group, sessionId }) => ({ group, sessionId })) };
  }

  /** Legs that have closed since a session's earlier request. Without them, its next would release others as well. */
  #freedFor(asker: string | undefined, occupants: readonly Occupant[], now: number): number {
    if (asker === undefined) return 0;
    let freed = 0;
    for (const [sessionId, { first }] of this.#named) {
      if (first.to !== asker || now - first.at > CREDIT_MS) continue;
      freed += first.legs - (occupants.find((each) => each.sessionId === sessionId)?.legs ?? 0);
    }
    return freed;
  }

  #first(candidates: Iterable<Occupant>, wanted: number): Occupant | undefined {
    const isNew = ({ sessionId }: Occupant): number => Number(!this.#named.has(sessionId));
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
