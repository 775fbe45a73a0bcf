import type { DenyReason, RevokeReason } from "@talkburst/contracts/arbitration";
import type { Party } from "@talkburst/contracts/call";
import type { ChannelAssignment } from "@talkburst/contracts/floor";
import type { Gate, Membership, Seat } from "@talkburst/contracts/relay";

/** What the floor says to a participant, in any dialect. Times are in milliseconds. */
export type Announcement =
  /** Without `timeLeft` there is no limit. */
  | { readonly kind: "granted"; readonly priority: number; readonly timeLeft?: number; readonly participants: number }
  /** Without `talker`, for those who may not know who it is. */
  | { readonly kind: "taken"; readonly talker?: Party; readonly ssrc?: number; readonly participants: number }
  | { readonly kind: "idle" }
  | { readonly kind: "deny"; readonly reason: DenyReason }
  | { readonly kind: "revoke"; readonly reason: RevokeReason; readonly retryAfter?: number }
  /** The head of the queue is 1. Both are 0 for a participant that is not queued. */
  | { readonly kind: "queue status"; readonly priority: number; readonly position: number };

export interface Audience {
  /** With `everyone`, those to leave out. */
  readonly participants: readonly string[];
  readonly everyone: boolean;
  /** Only the legs on this relay. */
  readonly relay?: string;
}

/** By relay. One that only sends the channel has no seat. */
export type Seating = ReadonlyMap<string, Seat[]>;

/** What every relay of a session is told alike, except that only one is told to send the channel. */
export interface SessionTraits extends Omit<Membership, "seats" | "peers" | "channel" | "sendsChannel"> {
  readonly channel?: ChannelAssignment;
}

export type Effect =
  /** `vacated` are relays that may still have the session and should not. */
  | {
      readonly kind: "seat";
      readonly seating: Seating;
      readonly vacated: readonly string[];
      readonly traits: SessionTraits;
    }
  /** `herald` is for relays to keep, and to tell those who catch up. */
  | { readonly kind: "gate"; readonly gate: Gate; readonly herald?: Announcement }
  | { readonly kind: "announce"; readonly announcement: Announcement; readonly to: Audience }
  | { readonly kind: "report inactivity"; readonly group: string };
