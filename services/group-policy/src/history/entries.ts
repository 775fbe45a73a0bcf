import type { Warning } from "@talkburst/contracts/call";

/** The public JSON of history, as docs/history.md describes it. Nothing here may be renamed. */

export type EntryType =
  | "session-opened"
  | "called"
  | "call-refused"
  | "call-failed"
  | "invited"
  | "ringing"
  | "invitation-failed"
  | "joined"
  | "left"
  | "role-changed"
  | "dispatcher-asked"
  | "dispatcher-declined"
  | "dispatcher-activated"
  | "referral-accepted"
  | "referral-ended"
  | "referral-refused"
  | "subscription-refused"
  | "burst-started"
  | "burst-ended"
  | "floor-queued"
  | "floor-dequeued"
  | "floor-denied"
  | "floor-revoked"
  | "media-refused"
  | "floor-moved"
  | "leg-moved"
  | "channel-started"
  | "channel-moved"
  | "channel-stopped"
  | "session-ended";

export interface Who {
  /** Absent when retention has removed the participant's arrival. */
  readonly user?: string;
  readonly participant?: string;
}

export interface Why {
  readonly reason?: string;
  /** The server's own words, which may change. */
  readonly detail?: string;
  readonly status?: number;
  readonly warning?: Pick<Warning, "text"> & { readonly code?: number };
}

/** A field means the same in every type of entry that has it. */
export interface Happening extends Who, Why {
  readonly type: EntryType;
  readonly sessionType?: string;
  readonly dispatch?: string;
  readonly qoe?: string;
  readonly wpsLevel?: number;
  readonly codec?: string;
  readonly callId?: string;
  readonly nickName?: string;
  readonly anonymous?: boolean;
  readonly role?: string;
  readonly action?: string;
  readonly referral?: string;
  readonly priority?: string;
  readonly position?: number;
  readonly waitMs?: number;
  readonly durationMs?: number;
  readonly by?: string;
  readonly instance?: string;
  readonly address?: string;
}

export interface Entry extends Happening {
  readonly at: string;
}

export type CallState = "live" | "ended" | "refused";

export interface TimelinePage {
  readonly id: string;
  readonly group: string;
  readonly state: CallState;
  /** Retention has removed the beginning. */
  readonly truncated: boolean;
  readonly events: readonly Entry[];
  readonly next?: string;
}

export interface ListedCall extends Why {
  readonly at: string;
  readonly id: string;
  readonly group: string;
  readonly state: CallState;
  readonly user?: string;
  readonly sessionType?: string;
  readonly dispatch?: string;
}

export interface ListingPage {
  readonly calls: readonly ListedCall[];
  readonly next?: string;
}
