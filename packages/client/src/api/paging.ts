import type { Anonymity } from "./options.ts";
import type { Party } from "./session.ts";

/** An Instant Personal Alert: someone asks to be called back. */
export interface Alert {
  /** A sender who asked for privacy has an address at `anonymous.invalid`, or is absent. */
  readonly from: Party | undefined;
  /** Empty when there is none. */
  readonly text: string;
}

export interface AlertOptions {
  readonly text?: string;
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
}

export interface AdvertisedGroup extends Party {
  /** Whether to `call` it or to `join` it. Absent when the sender does not say. */
  readonly type?: "prearranged" | "chat";
}

/** A Group Advertisement: someone tells of groups. */
export interface Advertisement {
  /** As in an alert. */
  readonly from: Party | undefined;
  /** Empty when there is none. */
  readonly note: string;
  readonly groups: readonly AdvertisedGroup[];
}

export interface AdvertiseOptions {
  readonly note?: string;
  /** One or more, each by its address or with more about it. */
  readonly groups: readonly (string | (Pick<AdvertisedGroup, "uri"> & Partial<AdvertisedGroup>))[];
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
}
