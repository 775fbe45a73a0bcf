import type { Refusal } from "@talkburst/contracts/call";
import { type Dialog, type Persona, UserState } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import { barredContentOf } from "../access/access.ts";
import { isLive, participantOf, type Situation, type Subscription, type UserDecision } from "../model.ts";
import { settingsOf } from "../settings/publications.ts";
import { entitlementOf } from "./qoe.ts";

/** Dialogs that are ending count too, so that one user's state stays small whatever its client does. */
const MAX_DIALOGS = 160;
const MAX_STATE_BYTES = 400_000;
/** Taken carries a name in at most 255 bytes. */
const MAX_NICK_NAME = 63;

/** A user's state must fit one NATS message, with all that its calls and subscriptions have been sent along. */
export function refuseForSize(state: UserState): Refusal | undefined {
  const isLarge =
    state.dialogs.length + state.notifiers.length > 4 && UserState.encode(state).finish().length > MAX_STATE_BYTES;
  return isLarge ? unavailable("Too much is under way for this user") : undefined;
}

export function refuseAnotherDialog(state: UserState): Refusal | undefined {
  return state.dialogs.length >= MAX_DIALOGS
    ? unavailable("Too many of this user's dialogs are still ending")
    : refuseForSize(state);
}

/** Those that have a session or are on the way to one. */
export function engagements({ dialogs }: UserState): Dialog[] {
  return dialogs.filter((dialog) => isLive(dialog) && (!dialog.standing || dialog.standing.visit));
}

/** The user's limit, and the client's own. A call to a group that the client is in replaces that one. */
export function refuseAnotherSession(
  state: UserState,
  { client, group }: Pick<Dialog, "client" | "group">,
  { policy }: Situation,
): Refusal | undefined {
  const engaged = engagements(state);
  const isOccupied =
    settingsOf(state, client).simultaneousSessions === false &&
    engaged.some((dialog) => dialog.client === client && dialog.group !== group);
  const isAtLimit = new Set(engaged.map(participantOf)).size >= policy.maxSessionsPerUser;
  return isOccupied || isAtLimit ? { status: 486, warning: warnings.tooManySessions } : undefined;
}

/** The first name that is given (PoC Control Plane 5.4). */
export function nickNameOf(...candidates: readonly string[]): string {
  return [...(candidates.find((name) => name !== "") ?? "")].slice(0, MAX_NICK_NAME).join("");
}

/** An anonymous user is known only by the name in From or To (PoC Control Plane 5.4). */
export function personaOf(anonymous: boolean, written: string, ...authenticated: readonly string[]): Persona {
  return { anonymous, nickName: anonymous ? nickNameOf(written) : nickNameOf(...authenticated, written) };
}

export function newDialog(
  parts: Pick<
    Dialog,
    | "id"
    | "group"
    | "client"
    | "peer"
    | "persona"
    | "phase"
    | "qoe"
    | "seat"
    | "participant"
    | "standing"
    | "hearsAll"
    | "plain"
    | "listener"
  >,
  subscription: Subscription,
  now: number,
): Dialog {
  return {
    ...parts,
    openedAt: now,
    localCseq: 0,
    maxFloorPriority: subscription.floorPriority,
    maxQoe: entitlementOf(subscription),
    barredContent: barredContentOf(subscription.access),
    legs: { previous: [], closing: [] },
    connectionVersion: 0,
  };
}

export function opened(dialog: Dialog): UserDecision {
  return { events: [{ kind: tagged("dialogOpened", dialog) }] };
}
