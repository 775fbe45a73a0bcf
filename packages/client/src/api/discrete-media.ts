import type { Party } from "./session.ts";

/** A text or a small picture for the other participants of a session. */
export interface OutgoingMedia {
  /** Such as `text/plain` or `image/png`. */
  readonly type: string;
  /** From 1 byte to 16 KiB. A string goes as UTF-8, and a `text/` type then says so. */
  readonly content: Uint8Array | string;
}

/** Discrete Media that another participant has sent. */
export interface DiscreteMedia {
  /** A sender who asked for privacy has an address at `anonymous.invalid`. Absent when the server does not say. */
  readonly from: Party | undefined;
  /** With its parameters, such as `text/plain;charset=utf-8`. */
  readonly type: string;
  readonly content: Uint8Array;
}
