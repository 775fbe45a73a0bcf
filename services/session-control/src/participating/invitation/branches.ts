import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { Response } from "@talkburst/contracts/signalling";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { type Cause, end } from "../dialog/ending.ts";
import { isWaiting } from "../dialog/legs.ts";
import { isInSession } from "../dialog/media.ts";
import { changed, isLive, participantOf, type Situation, together, type UserDecision } from "../model.ts";
import { endVisit } from "../pre-established/visit.ts";

/** Of one invitation. Each has a copy of what was enclosed. */
export const MAX_BRANCHES = 5;
/** A client that has not answered in this time may be out of reach, and the next is invited too. */
export const BRANCH_WAIT_MS = 4000;

/** These speak of the flow and not of the client (RFC 5626 section 7). */
const FLOW_FAILURES: readonly number[] = [408, 430, 503];

/** The dialogs that stand for a participant: one, or the branches of its invitation. */
export function branchesOf({ dialogs }: UserState, participant: string): Dialog[] {
  return dialogs.filter((dialog) => participantOf(dialog) === participant);
}

export function endBranch(dialog: Dialog, cause: Cause, situation: Situation): UserDecision {
  return changed(dialog, dialog.standing ? endVisit(dialog, cause, situation.now) : end(dialog, cause, situation));
}

function isRinging({ phase }: Dialog): boolean {
  return phase?.$case === "invited" && phase.value.progress.ringing;
}

function startsAt(state: UserState, dialog: Dialog): number {
  const waitsUntil = dialog.phase?.$case === "invited" ? dialog.phase.value.waitsUntil : undefined;
  if (waitsUntil === undefined) return Infinity;
  const live = branchesOf(state, participantOf(dialog)).filter(isLive);
  if (live.some((other) => other.client === dialog.client && isRinging(other))) return Infinity;
  return live.every(isWaiting) && live[0] === dialog ? 0 : waitsUntil;
}

export function branchDeadline(state: UserState): number {
  return Math.min(...state.dialogs.map((dialog) => startsAt(state, dialog)));
}

/** The first branch to be accepted ends the others, and only the last to fail is reported. */
export function proceedBranches(state: UserState, situation: Situation): UserDecision | undefined {
  if (state.dialogs.length < 2 && !state.dialogs.some(isWaiting)) return undefined;
  const isCarriedOn = (participant: string): boolean => branchesOf(state, participant).some(isLive);
  const step = together(
    state.dialogs.map((dialog) => {
      const { phase, standing } = dialog;
      const participant = participantOf(dialog);
      const needless = standing?.partings.find((parting) => isCarriedOn(parting.participant));
      if (needless) return changed(dialog, [tagged("partingReported", needless.participant)]);
      if (phase?.$case === "ending")
        return changed(
          dialog,
          !phase.value.reported && isCarriedOn(participant) ? [tagged("departureReported", {})] : [],
        );
      const winner = branchesOf(state, participant).find(isInSession);
      if (winner && winner !== dialog)
        return endBranch(dialog, { ...because("answered-elsewhere"), directed: true }, situation);
      return changed(dialog, startsAt(state, dialog) <= situation.now ? [tagged("branchStarted", {})] : []);
    }),
  );
  return step.events?.length ? step : undefined;
}

/** A client's refusal holds for its other flows, and a 6xx for all clients (RFC 3261 16.7). */
export function pruneBranches(
  state: UserState,
  dialog: Dialog,
  { method, status, cseq }: Response,
  situation: Situation,
): UserDecision {
  const isRefusal =
    method === "INVITE" && status >= 300 && ![422, 491].includes(status) && !FLOW_FAILURES.includes(status);
  const { phase } = dialog;
  const again =
    phase?.$case === "established" && !phase.value.unanswered?.cancelled ? phase.value.unanswered?.request : undefined;
  const invitation = phase?.$case === "invited" ? phase.value.invite : again;
  if (!isRefusal || !invitation?.referredBy || invitation.cseq !== cseq) return {};
  return together(
    branchesOf(state, participantOf(dialog))
      .filter((other) => other !== dialog && (status >= 600 || other.client === dialog.client))
      .map((other) => endBranch(other, { ...because("refused"), directed: true }, situation)),
  );
}
