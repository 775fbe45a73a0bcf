import type { Refusal } from "@talkburst/contracts/call";
import { type Dialog, UserState } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import type { Situation, Subscription, UserDecision } from "../model.ts";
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

export function refuseAnotherDialog(state: UserState, { policy }: Situation): Refusal | undefined {
  const { dialogs } = state;
  const live = dialogs.filter((dialog) => dialog.phase?.$case !== "ending");
  if (live.length >= policy.maxSessionsPerUser) return { status: 486, warning: warnings.tooManySessions };
  return dialogs.length >= MAX_DIALOGS
    ? unavailable("Too many of this user's dialogs are still ending")
    : refuseForSize(state);
}

/** The first name that is given (PoC Control Plane 5.4). */
export function nickNameOf(...candidates: readonly string[]): string {
  return [...(candidates.find((name) => name !== "") ?? "")].slice(0, MAX_NICK_NAME).join("");
}

export function openDialog(
  parts: Pick<Dialog, "id" | "group" | "client" | "peer" | "persona" | "phase" | "qoe">,
  subscription: Subscription,
  now: number,
): UserDecision {
  const dialog: Dialog = {
    ...parts,
    openedAt: now,
    localCseq: 0,
    maxFloorPriority: subscription.floorPriority,
    maxQoe: entitlementOf(subscription),
    legs: { previous: [], closing: [] },
    connectionVersion: 0,
  };
  return { events: [{ kind: tagged("dialogOpened", dialog) }] };
}
