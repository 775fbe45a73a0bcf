import { isAnonymousAddress } from "@talkburst/contracts";
import type { Dialog } from "@talkburst/contracts/participating";
import type { Request, Response } from "@talkburst/contracts/signalling";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { statusForCaller } from "../../warnings.ts";
import { personaOf } from "../dialog/admission.ts";
import { resourcePriorityOf } from "../dialog/qoe.ts";
import { inviterOf } from "../messages.ts";
import type { DialogChange } from "../model.ts";
import { disconnect, endVisit } from "./visit.ts";

/** What makes a re-INVITE an invitation, which is always answered by hand (PoC Control Plane 6.2.1.1, note 3). */
export function ringingRequest({ standing, seat, peer }: Dialog): Partial<Request> | undefined {
  const stage = standing?.visit?.stage;
  if (stage?.$case !== "ringing" || !seat) return undefined;
  const { caller } = stage.value;
  return {
    referredBy: caller,
    anonymous: isAnonymousAddress(caller.address) || undefined,
    wpsLevel: resourcePriorityOf(seat.qoe) ?? peer.wpsLevel,
    statement: { focus: seat.focus, asserted: inviterOf(seat, stage.value) },
  };
}

export function takeRinging({ standing }: Dialog, status: number): DialogChange[] {
  const visit = standing?.visit;
  if (status !== 180 || visit?.stage?.$case !== "ringing" || visit.progress.ringing) return [];
  return [tagged("visitChanged", { ...visit, progress: { ...visit.progress, ringing: true } })];
}

export function takeAcceptedInvitation(dialog: Dialog, response: Response, now: number): DialogChange[] {
  const visit = dialog.standing?.visit;
  if (visit?.stage?.$case !== "ringing") return visit ? [] : [disconnect(now)];
  const { content, to, identityDisplayName = "" } = response;
  // To has the name that the client gave when it pre-established the session, which is no alias.
  const alias = to.displayName === dialog.peer.remote.displayName ? "" : to.displayName;
  const persona = personaOf(
    content.anonymous,
    content.anonymous ? alias : to.displayName,
    dialog.persona.nickName,
    identityDisplayName,
  );
  return [tagged("introduced", persona), tagged("visitChanged", { ...visit, stage: tagged("connected", {}) })];
}

/**
 * Undefined for a status that speaks of the dialog rather than of the invitation. A 408 is the client's own once it has
 * rung (6.2.1.3 step 10).
 */
export function takeDeclinedInvitation(
  dialog: Dialog,
  status: number,
  isCancelled: boolean,
  now: number,
): DialogChange[] | undefined {
  const visit = dialog.standing?.visit;
  const ended = tagged("requestEnded", { status });
  if (isCancelled) return status === 481 ? undefined : [ended];
  if ([422, 481, 491, 500, 503].includes(status) || (status === 408 && !visit?.progress.ringing)) return undefined;
  const cause = { ...because("refused", `refused with ${status}`), refusal: { status: statusForCaller(status) } };
  return [ended, ...endVisit(dialog, cause, now)];
}
