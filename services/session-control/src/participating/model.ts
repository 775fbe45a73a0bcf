import type { Focus, LegRef } from "@talkburst/contracts/call";
import type { PagingCommand } from "@talkburst/contracts/paging";
import type { Dialog, DialogEvent, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Group, User } from "@talkburst/contracts/policy";
import type { LegReply, PutLeg } from "@talkburst/contracts/relay";
import type { Bulletin, Directive, MediaNotice, Petition, Report, SharedSettings } from "@talkburst/contracts/session";
import type { EdgeCommand, Flow, Signal } from "@talkburst/contracts/signalling";
import type { Decision } from "@talkburst/event-log";
import type { Connect } from "@talkburst/floor-protocol";
import type { Settings } from "../config.ts";
import type { GroupPolicy } from "../controlling/model.ts";
import type { FleetView } from "../controlling/placement.ts";
import { tagged } from "../tagged.ts";

export type UserPolicy = Pick<
  Settings,
  | "minRegistration"
  | "maxRegistration"
  | "inviteUnregistered"
  | "sessionExpires"
  | "minSessionExpires"
  | "inviteTimeout"
  | "maxSessionsPerUser"
  | "qoeProfiles"
  | "governmentUse"
  | keyof GroupPolicy
> & {
  /** Traffic keys are derived from it, and session keys wrapped under it. */
  readonly multicastSecret: string;
};

/** What a dialog needs of a user's subscription. */
export type Subscription = Pick<User, "displayName" | "floorPriority"> &
  Partial<Pick<User, "qoe" | "wpsLevel" | "bitMap" | "access" | "plainSip">> & {
    /** It could not be read. */
    readonly unknown?: boolean;
    /** There is no such user, or no longer. Only a trusted core can speak for one. */
    readonly missing?: boolean;
    /** Where the user is invited without a registration. */
    readonly proxy?: Flow | undefined;
    /** Of the addresses that a MESSAGE or a REFER names, those that are groups. */
    readonly groups?: ReadonlyMap<string, Group>;
  };

/** With a view of the fleet, any command is also an occasion to place legs. */
export type UserCommand = UserOccasion & { readonly fleet?: FleetView };

type UserOccasion =
  | { readonly kind: "fleetChanged" }
  | { readonly kind: "legLive"; readonly dialog: string; readonly sessionId: string }
  | { readonly kind: "partingReported"; readonly dialog: string; readonly participant: string }
  /** The client has acknowledged the Connect of that participant, or without one a Disconnect. */
  | {
      readonly kind: "signalAcknowledged";
      readonly dialog: string;
      readonly leg: string;
      readonly participant?: string;
      readonly reason: number;
    }
  | { readonly kind: "signal"; readonly signal: Signal; readonly subscription: Subscription }
  | { readonly kind: "directive"; readonly directive: Directive; readonly subscription: Subscription }
  | {
      readonly kind: "legReply";
      readonly dialog: string;
      readonly leg: string;
      readonly version: number;
      readonly reply: LegReply;
    }
  | { readonly kind: "paging"; readonly command: PagingCommand; readonly subscription?: Subscription }
  | { readonly kind: "sharedSettings"; readonly shared: SharedSettings }
  | { readonly kind: "bulletin"; readonly bulletin: Bulletin }
  | { readonly kind: "mediaNotice"; readonly notice: MediaNotice }
  | { readonly kind: "mediaAnswered"; readonly dialog: string; readonly transaction: string }
  | { readonly kind: "petitionAnswered"; readonly notifier: string; readonly transaction: string }
  /** For a while, nothing that the user's clients sent could be heard. */
  | { readonly kind: "resumed" }
  | { readonly kind: "legInquiry"; readonly leg: LegRef }
  | { readonly kind: "legClosed" | "legSeated"; readonly dialog: string; readonly leg: string }
  | { readonly kind: "departureReported" | "refusalSent"; readonly dialog: string };

/** `receipt` is the command that comes back once the effect has been delivered. */
export type UserEffect =
  | { readonly kind: "edge"; readonly command: EdgeCommand; readonly receipt?: UserCommand }
  | { readonly kind: "report"; readonly group: string; readonly report: Report; readonly receipt?: UserCommand }
  | { readonly kind: "petition"; readonly group: string; readonly petition: Petition }
  | { readonly kind: "page"; readonly user: string; readonly command: PagingCommand; readonly receipt?: UserCommand }
  | { readonly kind: "shareSettings"; readonly user: string; readonly shared: SharedSettings }
  | { readonly kind: "disconnect"; readonly dialog: string; readonly leg: LegRef }
  | {
      readonly kind: "connect";
      readonly dialog: string;
      readonly leg: LegRef;
      readonly participant: string;
      /** Only an edge can write these two as a session identity. */
      readonly focus: Focus;
      readonly flow: Flow;
      readonly message: Connect;
    }
  | { readonly kind: "putLeg"; readonly dialog: string; readonly relay: string; readonly put: PutLeg }
  | { readonly kind: "closeLeg" | "awaitSeat" | "awaitLive"; readonly leg: LegRef; readonly receipt?: UserCommand };

export type UserDecision = Decision<UserEvent, UserEffect>;
export type DialogChange = NonNullable<DialogEvent["kind"]>;

/** What every decision about a user's dialogs has at hand. */
export interface Situation {
  readonly user: string;
  readonly now: number;
  readonly policy: UserPolicy;
}

/** An edge that dies takes its transactions along, so what is unanswered is handed to the edges again. */
export const REPEAT_MS = 1000;

/** 64 times T1, and a margin for the edge's own time-out to arrive first. */
export const TRANSACTION_LIMIT_MS = 34_000;

/** For the group's aggregate to seat a caller and a relay to open its leg, even if one of them is being replaced. */
export const SEATING_LIMIT_MS = 15_000;
/** Once it is seated, the group's aggregate ends the wait. This is for several invitations in a row (RFC 3261 Timer C). */
export const RINGING_LIMIT_MS = 180_000;

export function changed(
  dialog: Dialog,
  changes: readonly DialogChange[],
  ...effects: readonly UserEffect[]
): UserDecision {
  return { events: changes.map((kind) => ({ kind: tagged("dialogChanged", { id: dialog.id, kind }) })), effects };
}

/** Decisions about different parts of the state, as one. */
export function together(decisions: readonly UserDecision[]): UserDecision {
  return {
    events: decisions.flatMap(({ events = [] }) => events),
    effects: decisions.flatMap(({ effects = [] }) => effects),
  };
}

export function dialogOf(state: UserState, id: string): Dialog | undefined {
  return state.dialogs.find((dialog) => dialog.id === id);
}

export function participantOf({ id, participant }: Pick<Dialog, "id" | "participant">): string {
  return participant ?? id;
}

export function isLive({ phase }: Dialog): boolean {
  return phase?.$case !== "ending";
}

export function only(...effects: readonly UserEffect[]): UserDecision {
  return { effects };
}
