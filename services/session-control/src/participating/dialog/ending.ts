import type { Refusal } from "@talkburst/contracts/call";
import type { Dialog, Ending } from "@talkburst/contracts/participating";
import type { Reason, Why } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { request, response } from "../messages.ts";
import { changed, type DialogChange, type Situation, TRANSACTION_LIMIT_MS, type UserDecision } from "../model.ts";
import { abandonVisit } from "../pre-established/visit.ts";

export interface Cause extends Why {
  /** What a caller without an answer is told; for an invitation, the status that the Controlling Function is told. */
  readonly refusal?: Refusal;
  /** The Controlling Function ended it, so it needs no report. */
  readonly directed?: boolean;
  /** The client ended it, so it needs no CANCEL or BYE. */
  readonly byClient?: boolean;
}

/** RFC 4411: by the user agent, and of reserved resources. */
const PREEMPTION_CAUSES: Readonly<Record<string, number>> = { displaced: 1, "pre-empted": 2 } satisfies Partial<
  Record<Reason, number>
>;

function farewellOf(
  dialog: Dialog,
  { reason, detail, refusal = { status: 480 }, byClient }: Cause,
  user: string,
): Ending["farewell"] {
  const { phase } = dialog;
  if (phase?.$case === "calling") return tagged("refusal", response(phase.value.reply, refusal.status, refusal));
  if (byClient) return undefined;
  if (phase?.$case === "invited") return phase.value.invite && tagged("cancel", phase.value.invite);
  return tagged(
    "bye",
    request(user, dialog, "BYE", dialog.localCseq + 1, { reason: detail, preemptionCause: PREEMPTION_CAUSES[reason] }),
  );
}

/** Ends a dialog in the way that its phase asks for: a refusal, a CANCEL or a BYE. */
export function end(dialog: Dialog, cause: Cause, { user, now }: Situation): DialogChange[] {
  const { phase, standing } = dialog;
  if (phase?.$case === "ending") return [];
  const unacknowledged = phase?.$case === "established" && !cause.byClient ? phase.value.unacknowledged : undefined;
  const ending: Ending = {
    departure: {
      reason: cause.reason,
      detail: cause.detail,
      status: dialog.peer.ours ? cause.refusal?.status : undefined,
      warning: dialog.peer.ours ? cause.refusal?.warning : undefined,
    },
    reported: cause.directed === true || standing !== undefined,
    giveUpAt: Math.max(now, unacknowledged?.giveUpAt ?? 0) + TRANSACTION_LIMIT_MS,
    unacknowledged,
    farewell: farewellOf(dialog, cause, user),
  };
  return [...abandonVisit(dialog, cause), tagged("ended", ending)];
}

export function endingDeadline({ unacknowledged, farewell, giveUpAt }: Ending): number {
  return unacknowledged?.giveUpAt ?? (farewell ? giveUpAt : Infinity);
}

export function proceedEnding(dialog: Dialog, ending: Ending, { now }: Situation): UserDecision {
  if (endingDeadline(ending) <= now)
    return changed(dialog, [tagged(ending.unacknowledged ? "acknowledged" : "farewellEnded", {})]);
  const owesMore =
    dialog.legs.closing.length > 0 || dialog.standing?.partings.length || dialog.discrete?.sendings.length;
  const done = ending.reported && !ending.farewell && !owesMore;
  return done ? { events: [{ kind: tagged("dialogClosed", dialog.id) }] } : {};
}
