import { isFactory } from "@talkburst/contracts";
import { type Refusal, SessionType } from "@talkburst/contracts/call";
import { type Participant, ReferralAction } from "@talkburst/contracts/controlling";
import { forbidden, warnings } from "../../warnings.ts";
import { holdsSeat } from "../model.ts";
import { release, removal } from "../release-policy.ts";
import { allows } from "../rules.ts";
import { accepted, isFromDispatcher, type ReferProcedure, type ReferRequest } from "./request.ts";

/** By the rules or as the dispatcher; where there are no rules, as the initiator or as one of two. */
function mayRemove(request: ReferRequest, sender: Participant): boolean {
  const { group, user, session } = request;
  const { initiatingUser, focus } = session.charter;
  if (isFactory(group.address)) return user === initiatingUser || focus.type === SessionType.ONE_TO_ONE;
  return isFromDispatcher(request, sender) || allows(group, { user }, "allow-expelling");
}

function refusalFor({ group }: ReferRequest): Refusal {
  return forbidden(isFactory(group.address) ? warnings.notAuthorized : warnings.notAllowedByGroup);
}

/** Participants are named as they are shown: an anonymous one's real address finds nobody. Anyone may name itself. */
export const expel: ReferProcedure = (request, sender) => {
  const { session, user, refer } = request;
  const named = new Set(
    refer.recipients.entries.map(({ address }) => (address === user ? sender.shownAs.address : address)),
  );
  const isLeaving = named.size === 1 && named.has(sender.shownAs.address);
  if (!isLeaving && !mayRemove(request, sender)) return refusalFor(request);
  const found = session.participants.filter((each) => holdsSeat(each) && named.has(each.shownAs.address));
  if (found.length === 0) return { status: 404, warning: warnings.own("There is no such participant") };
  const warning =
    found.length < named.size ? warnings.own(`${found.length} of ${named.size} were participants`) : undefined;
  return [
    accepted(request, { action: ReferralAction.EXPEL, outcome: { status: 200, warning } }),
    ...found.map((each) => (each === sender ? removal(each, "hung-up", 487) : removal(each, "expelled", 403, user))),
  ];
};

export const releaseSession: ReferProcedure = (request, sender) => {
  if (!mayRemove(request, sender)) return refusalFor(request);
  return [accepted(request, { action: ReferralAction.RELEASE, outcome: { status: 200 } }), ...release("released")];
};
