import { isAnonymousAddress } from "@talkburst/contracts";
import { type Participant, ReferralAction } from "@talkburst/contracts/controlling";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { inviteesOf } from "../adhoc/recipients.ts";
import { canHold, freeSeats, tooManyParticipants } from "../capacity.ts";
import { passOn, refuseMedia } from "../enclosures.ts";
import { type Invitee, inviteMembers, keyRole } from "../invitations.ts";
import { idOf, isInvited, seatOf } from "../model.ts";
import { legPlacer, relaysOf } from "../placement.ts";
import { allows, isMember } from "../rules.ts";
import { accepted, invitationFrom, isFromDispatcher, type ReferProcedure } from "./request.ts";

/** Saying that an anonymous participant is there would tell who it is, so it fares like an invitee that never answers. */
function isConcealed(seat: Participant): boolean {
  return isAnonymousAddress(seat.shownAs.address);
}

export const addUsers: ReferProcedure = (request, sender) => {
  const { id, state, session, group, user, refer, directory, fleet, policy } = request;
  if (!isFromDispatcher(request, sender) && !allows(group, { user }, "allow-invite-users-dynamically"))
    return forbidden(warnings.notAllowedByGroup);
  const unwanted = refuseMedia(refer.enclosures, policy);
  if (unwanted) return unwanted;
  const anonymous = isAnonymousAddress(sender.shownAs.address);
  const named = inviteesOf(refer.recipients, { user, anonymous }, directory, policy);
  if ("status" in named) return named;
  const belongs = ({ address }: Invitee): boolean =>
    isMember(group, address) || allows(group, { user: address }, "join-handling");
  if (!policy.addOutsiders && !named.every(belongs)) return forbidden(warnings.notAllowedByGroup);

  const seated = named.flatMap(({ address }) => seatOf(session, address) ?? []);
  const concealed = seated.filter(isConcealed).length;
  const invitees = named
    .filter(({ address }) => !seatOf(session, address))
    .map((invitee) => ({
      ...invitee,
      ...group.members.find(({ address }) => address === invitee.address),
      role: keyRole(group, session.charter, invitee.address),
    }));
  if (invitees.length + concealed > Math.max(0, freeSeats(session, group)) || !canHold(state, invitees.length))
    return tooManyParticipants;
  const nextRelay = legPlacer(idOf(session), relaysOf(session), fleet, policy);
  if (!nextRelay) return unavailable("No media relay is available");
  const joined = seated.filter((seat) => !isInvited(seat) && !isConcealed(seat)).length;
  const failed = seated.length - joined;
  return [
    accepted(request, {
      action: ReferralAction.ADD,
      invitation: invitationFrom(request, sender, passOn(refer.enclosures, anonymous, policy)),
      wanted: named.length,
      joined,
      failed,
      lowestRefusal: concealed > 0 ? 408 : failed > 0 ? 486 : undefined,
      waitUntil: concealed > 0 ? request.now + policy.inviteTimeout : undefined,
    }),
    ...inviteMembers(idOf(session), session.invitations, invitees, nextRelay, id),
  ];
};
