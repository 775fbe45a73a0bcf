import type { Terms } from "../media/negotiation.ts";
import type { Bearer, Link, Passenger } from "../session/bearer.ts";
import type { Change } from "../signalling/changes.ts";

/** What a visit needs of its Pre-established Session. */
export interface Host {
  readonly link: Link;
  readonly terms: Terms;
  /** Passes on what came ahead of the session. */
  replay(passenger: Passenger): void;
  leave(visit: Visit): Promise<void>;
}

/** The time for which a Pre-established Session is associated with one PoC Session. */
export class Visit implements Bearer {
  readonly preEstablished = true;
  readonly identity: string;
  readonly link: Link;
  readonly terms: Terms;
  passenger: Passenger | undefined;
  /** It has asked for something, such as hold, that the next session must not inherit. */
  changed = false;
  readonly #host: Host;
  #left: Promise<void> | undefined;

  constructor(host: Host, identity: string) {
    this.identity = identity;
    this.link = host.link;
    this.terms = host.terms;
    this.#host = host;
  }

  carry(passenger: Passenger): void {
    this.passenger = passenger;
    this.#host.replay(passenger);
  }

  change(change: Change): Promise<void> {
    this.changed = true;
    return this.link.usage.change(change);
  }

  leave(): Promise<void> {
    this.#left ??= this.#host.leave(this);
    return this.#left;
  }
}
