import type { Emitter } from "./emitter.ts";
import type { Qoe } from "./options.ts";
import type { Party } from "./session.ts";

/** Someone in a session, under the address that `expel` takes. */
export interface Participant extends Party {
  /** `dispatcher` or `key-participant`, where it is one. */
  readonly role: string | undefined;
  /** Absent in a limited roster. */
  readonly status: "connected" | "on-hold" | undefined;
  /** `dialed-out` if it was invited. Absent in a limited roster. */
  readonly joiningMethod: "dialed-in" | "dialed-out" | undefined;
}

export interface RosterChange {
  readonly joined: readonly Participant[];
  /** As they now are. */
  readonly updated: readonly Participant[];
  readonly left: readonly Participant[];
}

export interface RosterEnding {
  /**
   * - `local`: by `stop` or `close`.
   * - `session-ended`: there is nothing more to watch.
   * - `rejected`: this user may no longer watch.
   * - `expired`: the subscription ran out.
   * - `failed`: the server forgot the subscription, or ended it for another reason.
   */
  readonly reason: "local" | "session-ended" | "rejected" | "expired" | "failed";
  readonly text?: string;
}

export interface RosterEvents {
  change: RosterChange;
  /** The last event. */
  ended: RosterEnding;
}

export interface WatchOptions {
  /** Asks for Limited Participant Information: who is in, and nothing about their connections. */
  readonly limited?: boolean;
  /** In place of the client's. Only a WPS level makes a difference here. */
  readonly qoe?: Qoe;
  /** Gives up until the roster is there; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

/** The Participant Information of a session (RFC 4575), kept up to date. */
export interface Roster extends Emitter<RosterEvents> {
  /** The identity of the session. */
  readonly identity: string;
  /** After the end, as last known. */
  readonly participants: readonly Participant[];
  /** Set once it is no longer kept up to date. */
  readonly ending: RosterEnding | undefined;

  /** Stops at once. Resolves when the server has taken note, or cannot; it never rejects. */
  stop(): Promise<void>;
}
