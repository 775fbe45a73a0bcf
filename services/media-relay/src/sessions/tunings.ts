import { NO_GENERATION } from "../multicast/session-channel.ts";
import type { Audience } from "./audience.ts";
import type { Participant, Seat } from "./seating.ts";

/** The seats that are tuned to one generation of their session's channel, or to none. */
export interface Tuned {
  readonly generation: number;
  readonly seats: Set<Seat>;
  /** Made only when they are to be sent something. */
  audience: Audience | undefined;
}

export function generationOf({ leg, session }: Seat): number {
  return leg?.tuning?.sessionId === session.id ? leg.tuning.keyGeneration : NO_GENERATION;
}

/** Sorts listeners by their tuning, so that those on the channel cost nothing, neither by a packet nor by a change. */
export class Tunings {
  readonly #byGeneration = new Map<number, Tuned>();
  readonly #places = new Map<Participant, readonly (readonly [Seat, Tuned])[]>();
  /** Their seats may be in the making, so they are sorted at the next use. */
  readonly #unsorted = new Set<Participant>();

  get all(): Iterable<Tuned> {
    if (this.#unsorted.size > 0) this.#sort();
    return this.#byGeneration.values();
  }

  /** It is new, or has changed. */
  put(participant: Participant): void {
    this.remove(participant);
    this.#unsorted.add(participant);
  }

  remove(participant: Participant): void {
    for (const [seat, tuned] of this.#places.get(participant) ?? []) {
      tuned.seats.delete(seat);
      tuned.audience = undefined;
      if (tuned.seats.size === 0) this.#byGeneration.delete(tuned.generation);
    }
    this.#places.delete(participant);
    this.#unsorted.delete(participant);
  }

  #sort(): void {
    for (const participant of this.#unsorted) {
      this.#places.set(
        participant,
        participant.seats.map((seat) => [seat, this.#place(seat)]),
      );
    }
    this.#unsorted.clear();
  }

  #place(seat: Seat): Tuned {
    const generation = generationOf(seat);
    const tuned = this.#byGeneration.get(generation) ?? { generation, seats: new Set(), audience: undefined };
    this.#byGeneration.set(generation, tuned);
    tuned.seats.add(seat);
    tuned.audience = undefined;
    return tuned;
  }
}
