import type { Dialog, Parting, Visit, VisitBegun } from "@talkburst/contracts/participating";
import type { Invitation } from "@talkburst/contracts/session";
import { tagged } from "../../tagged.ts";
import { barredContentOf } from "../access/access.ts";
import type { Cause } from "../dialog/ending.ts";
import { entitlementOf } from "../dialog/qoe.ts";
import { type DialogChange, participantOf, type Subscription } from "../model.ts";

/** T15 and T16, with all their repeats. A relay may be replaced meanwhile. */
export const CONNECT_LIMIT_MS = 6000;
const DISCONNECT_LIMIT_MS = 4000;
/** While the Controlling Functions cannot be told of so many, there is no further visit. */
const MAX_PARTINGS = 8;

/** A Pre-established Session that could be associated with a PoC Session. */
export function isFree({ standing, phase }: Dialog): boolean {
  return (
    phase?.$case === "established" &&
    standing !== undefined &&
    !standing.visit &&
    standing.partings.length < MAX_PARTINGS
  );
}

/** The invitation that the client has not accepted yet. */
export function invitationOf({ stage }: Visit): Invitation | undefined {
  if (stage?.$case === "ringing") return stage.value;
  return stage?.$case === "connecting" ? stage.value.invitation : undefined;
}

export function beginVisit(
  begun: Omit<VisitBegun, "maxQoe" | "maxFloorPriority" | "barredContent">,
  subscription: Subscription,
): DialogChange {
  return tagged("visitBegun", {
    ...begun,
    maxQoe: entitlementOf(subscription),
    maxFloorPriority: subscription.floorPriority,
    barredContent: barredContentOf(subscription.access),
  });
}

function partingOf(dialog: Dialog, visit: Visit, { reason, detail, refusal, directed = false }: Cause): Parting {
  const { status, warning } = (invitationOf(visit) && refusal) ?? {};
  return {
    participant: participantOf(dialog),
    group: dialog.group,
    departure: { reason, detail, status, warning },
    refusal: visit.stage?.$case === "calling" ? refusal : undefined,
    directed,
  };
}

/** Ends the association. The client gets a Disconnect, unless it knows or will learn by SIP. */
export function endVisit(dialog: Dialog, cause: Cause, now: number): DialogChange[] {
  const visit = dialog.standing?.visit;
  if (!visit) return [];
  const learnsBySip = visit.stage?.$case === "ringing" || (visit.stage?.$case === "calling" && !visit.silent);
  const disconnectingUntil = cause.byClient || learnsBySip ? undefined : now + DISCONNECT_LIMIT_MS;
  return [tagged("visitEnded", { parting: partingOf(dialog, visit, cause), disconnectingUntil })];
}

/** For a client that believes in a session that is no more. */
export function disconnect(now: number): DialogChange {
  return tagged("disconnecting", now + DISCONNECT_LIMIT_MS);
}

/** The Pre-established Session itself ends. An invitation is not declined for that: its repeat finds another way. */
export function abandonVisit(dialog: Dialog, cause: Cause): DialogChange[] {
  const visit = dialog.standing?.visit;
  if (!visit) return [];
  return [tagged("visitEnded", { parting: invitationOf(visit) ? undefined : partingOf(dialog, visit, cause) })];
}
