import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Attached, Congestion } from "@talkburst/contracts/relay";

/** What a participant says, in any dialect. */
export type ParticipantCommand = { readonly participant: string } & (
  | {
      readonly kind: "request";
      readonly priority?: number;
      /** By the client's clock. */
      readonly pressedAt?: number;
      readonly ssrc?: number;
    }
  | {
      readonly kind: "release";
      /** The last RTP packet that the client sent, if it says. */
      readonly lastSequence?: number;
      /** The last one that was relayed. */
      readonly relayedSequence?: number;
    }
  | { readonly kind: "queue status request" }
);

export interface MediaCommand {
  readonly kind: "media";
  readonly participant: string;
  readonly sequence: number;
  readonly ssrc: number;
  readonly turn: number;
}

export type Command =
  | ParticipantCommand
  | MediaCommand
  | { readonly kind: "stray media"; readonly participant: string }
  /** `gates` are what the relays reported at a take-over. */
  | { readonly kind: "assign"; readonly assignment: FloorAssignment; readonly gates?: readonly Attached[] }
  /** As `assign`, but it does not open a floor that the log knows nothing of. */
  | { readonly kind: "take over"; readonly assignment: FloorAssignment; readonly gates: readonly Attached[] }
  /** Of all the session's relays together. */
  | ({ readonly kind: "congestion" } & Congestion)
  /** Orders to this relay, and notices from it, may have been lost. */
  | { readonly kind: "relay back"; readonly relay: string };
