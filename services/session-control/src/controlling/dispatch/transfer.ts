import { ReferralAction } from "@talkburst/contracts/controlling";
import { forbidden, warnings } from "../../warnings.ts";
import { dispatchersOf } from "../members.ts";
import { accepted, invitationFrom, isFromDispatcher, type ReferProcedure } from "../refer/request.ts";
import { allows } from "../rules.ts";
import { MAX_CANDIDATES } from "./procedures.ts";
import { dispatchSessions, transferIn } from "./roles.ts";

/** The REFER names the new dispatcher, or several to try in turn, or the group for any member that may be one. */
export const transferRole: ReferProcedure = (request, sender) => {
  const { state, group, user, refer } = request;
  if (!isFromDispatcher(request, sender) || !allows(group, { user }, "allow-dispatcher-role-transfer"))
    return forbidden(warnings.transferNotAllowed);
  const capable = dispatchersOf(group).filter(({ address }) => address !== user);
  const named = refer.recipients.entries.map((entry) =>
    capable.filter(({ address }) => entry.address === address || entry.address === group.address),
  );
  if (named.length === 0 || named.some((members) => members.length === 0)) return forbidden(warnings.targetNotAllowed);
  if (dispatchSessions(state).some(transferIn))
    return { status: 491, warning: warnings.own("A transfer of the role is in progress") };
  const candidates = [...new Set(named.flat())].slice(0, MAX_CANDIDATES);
  return [
    accepted(request, { action: ReferralAction.TRANSFER, candidates, invitation: invitationFrom(request, sender) }),
  ];
};
