import type { Refusal } from "@talkburst/contracts/call";
import { ReferralAction, type Session } from "@talkburst/contracts/controlling";
import type { Refer } from "@talkburst/contracts/session";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { transferRole } from "../dispatch/transfer.ts";
import { hasJoined, idOf, type SessionChange, seatOf } from "../model.ts";
import { addUsers } from "./adding.ts";
import { expel, releaseSession } from "./removing.ts";
import type { ReferProcedure, ReferRequest } from "./request.ts";

const MAX_REFERRALS = 16;

const procedures: Partial<Record<ReferralAction, ReferProcedure>> = {
  [ReferralAction.ADD]: addUsers,
  [ReferralAction.EXPEL]: expel,
  [ReferralAction.RELEASE]: releaseSession,
  [ReferralAction.TRANSFER]: transferRole,
};

/** Unspecified when it asks for another method than INVITE or BYE, or for both. */
export function actionOf({ recipients: { entries }, dispatcher }: Refer, session: Session): ReferralAction {
  const allHave = (wanted: string): boolean => entries.every(({ method = "INVITE" }) => method === wanted);
  if (allHave("INVITE")) return dispatcher ? ReferralAction.TRANSFER : ReferralAction.ADD;
  if (!allHave("BYE")) return ReferralAction.UNSPECIFIED;
  const namesSession = entries.some(
    ({ address, sessionId = idOf(session) }) => address === session.charter.focus.group && sessionId === idOf(session),
  );
  return namesSession ? ReferralAction.RELEASE : ReferralAction.EXPEL;
}

export function takeRefer(request: ReferRequest): SessionChange[] | Refusal {
  const { session, user, refer } = request;
  const action = actionOf(refer, session);
  const [sender, procedure] = [seatOf(session, user), procedures[action]];
  if (!sender || !hasJoined(sender))
    return forbidden(action === ReferralAction.TRANSFER ? warnings.transferNotAllowed : warnings.notAuthorized);
  if (!procedure) return forbidden(warnings.notAllowed);
  // Those that are done at once always pass, so that nobody can keep the others from expelling it.
  const lasts = action === ReferralAction.ADD || action === ReferralAction.TRANSFER;
  if (lasts && session.referrals.length >= MAX_REFERRALS) return unavailable("Too many REFERs are in progress");
  return procedure(request, sender);
}
