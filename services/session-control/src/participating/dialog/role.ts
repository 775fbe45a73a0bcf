import type { Dialog } from "@talkburst/contracts/participating";
import type { NominationAnswer, Seat } from "@talkburst/contracts/session";
import type { Content } from "@talkburst/contracts/signalling";
import { statusForCaller, warnings } from "../../warnings.ts";

export const DISPATCHER_TAG = "+g.poc.dispatcher";

function answerOf({ seat, nomination }: Dialog): NominationAnswer | undefined {
  return nomination?.roleVersion === (seat?.roleVersion ?? 0) ? nomination : undefined;
}

/** The client is to be asked whether it will be the dispatcher, or has not answered yet. */
export function isNominated(dialog: Dialog): boolean {
  return dialog.seat?.nominated === true && !answerOf(dialog);
}

/** As the client sees it, which is from the moment that it accepts. */
export function isDispatcher(dialog: Dialog): boolean {
  const answer = dialog.seat?.nominated ? answerOf(dialog) : undefined;
  return dialog.seat?.dispatcher === true || (answer !== undefined && !answer.refusal);
}

/** A client accepts the role with the feature tag in its 200 (PoC Control Plane 6.2.1.2). */
export function answerToNomination({ seat }: Dialog, status: number, { contacts }: Content): NominationAnswer {
  const roleVersion = seat?.roleVersion ?? 0;
  if (status >= 300) return { roleVersion, refusal: { status: statusForCaller(status) } };
  const accepts = contacts.some(({ parameters }) => DISPATCHER_TAG in parameters);
  return { roleVersion, refusal: accepts ? undefined : { status: 480, warning: warnings.cannotDispatch } };
}

export function changeRole(dialog: Dialog, { dispatcher, nominated, roleVersion }: Seat): Dialog {
  const next = { ...dialog, seat: dialog.seat && { ...dialog.seat, dispatcher, nominated, roleVersion } };
  // One that is asked and then no longer wanted may have accepted meanwhile.
  const mayBelieve = dialog.demotionUntold || isDispatcher(dialog) || isNominated(dialog);
  return { ...next, demotionUntold: (mayBelieve && !dispatcher && !nominated) || undefined };
}

/** Our request has been accepted. A Contact without the feature tag tells the client that it is a fleet member. */
export function noteDemotionTold(dialog: Dialog): Dialog {
  const sent = dialog.phase?.$case === "established" ? dialog.phase.value.unanswered?.request : undefined;
  const tells = !sent?.statement.dispatcher && sent?.announces === undefined;
  return dialog.demotionUntold && tells ? { ...dialog, demotionUntold: undefined } : dialog;
}
