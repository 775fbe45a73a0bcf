import { type Party, type Refusal, SessionType } from "@talkburst/contracts/call";
import type { Charter, GroupState, Participant } from "@talkburst/contracts/controlling";
import type { Join, Report } from "@talkburst/contracts/session";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import { anonymousParty } from "../identity.ts";
import { inviteMembers } from "../invitations.ts";
import {
  type CallContext,
  type GroupDecision,
  type GroupPolicy,
  holdsSeat,
  idOf,
  inSession,
  ongoingSession,
  type SessionChange,
} from "../model.ts";
import { releaseDirective } from "../owed.ts";
import { choose, type FleetView, legPlacer, relaysOf } from "../placement.ts";
import { acceptableFormat, type Call, capacityOf, firstRefusal } from "./checks.ts";
import { procedureFor } from "./procedures.ts";

interface Circumstances extends CallContext {
  readonly fleet: FleetView;
  readonly policy: GroupPolicy;
  readonly now: number;
}

/** A user calls the group: refuse, open a session, or seat the user in the one that goes on. */
export function admit(
  state: GroupState,
  { participant: id, user }: Report,
  join: Join,
  circumstances: Circumstances,
): GroupDecision {
  const { group, fleet, policy, now } = circumstances;
  const ongoing = ongoingSession(state);
  const sessionId = ongoing ? idOf(ongoing) : circumstances.freshId;
  const tell = (refusal: Refusal): GroupDecision => ({
    effects: [releaseDirective(state.address, { id, user }, { ...because("refused"), refusal })],
  });
  const refuse = (refusal: Refusal): GroupDecision => ({
    ...inSession(sessionId, [tagged("callRefused", { participant: id, user, callId: join.callId, refusal })]),
    ...tell(refusal),
  });
  if (ongoing?.participants.some((each) => each.user === user && each.calledAt > join.calledAt))
    return tell({ status: 487 });
  // Anyone can call any name, so calls to groups that do not exist leave nothing in the log.
  if (!group) return tell({ status: 404, warning: warnings.own(`There is no group ${state.address}`) });
  if (group === "unavailable") return tell(unavailable("The group's definition cannot be read"));

  const call: Call = { user, join, group, ongoing };
  const procedure = procedureFor(call);
  const refusal = firstRefusal(procedure.checks, call);
  const format = acceptableFormat(call);
  if (refusal || !format) return refuse(refusal ?? { status: 488 });
  const floor = ongoing?.floor.instance ?? choose(fleet.floors, sessionId);
  const nextRelay = legPlacer(sessionId, ongoing ? relaysOf(ongoing) : [], fleet, policy);
  if (!floor || !nextRelay) return refuse(unavailable(`No ${floor ? "media relay" : "floor instance"} is available`));

  const shownAs = shownAsOf(call);
  const members = group.inviteMembers && !ongoing ? group.members.filter(({ address }) => address !== user) : [];
  const [invited, standby] = [members.slice(0, capacityOf(group) - 1), members.slice(capacityOf(group) - 1)];
  const participant: Participant = {
    id,
    user,
    shownAs,
    relay: { instance: nextRelay(), epoch: 1 },
    implicitRequest: procedure.implicitRequest || join.requestsFloor,
    invitee: false,
    joinedAt: 0,
    calledAt: join.calledAt,
    movedAt: 0,
    phase: tagged("admitted", {
      warning: standby.length > 0 ? warnings.tooManyMembers : procedure.warning,
      unconfirmed: false,
    }),
  };
  const admitted = tagged("callerAdmitted", { participant, callId: join.callId });
  if (ongoing) return inSession(sessionId, [...vacate(ongoing.participants, user), admitted]);

  const charter: Charter = {
    focus: { group: state.address, sessionId, type: group.inviteMembers ? SessionType.PREARRANGED : SessionType.CHAT },
    groupName: group.displayName,
    codec: format.codec,
    initiator: id,
    initiatingUser: user,
    invitation: { caller: shownAs, payloadType: format.payloadType, mbcp: join.mbcp },
    openedAt: now,
  };
  return inSession(sessionId, [
    tagged("sessionOpened", { charter, floor: { instance: floor, epoch: 1 }, standby: standby.slice(0, MAX_STANDBY) }),
    admitted,
    ...inviteMembers(sessionId, 0, invited, nextRelay),
  ]);
}

/** Keeps a session's state within one message, however long the group's list is. */
const MAX_STANDBY = 500;

/** PoC Control Plane 5.4: the name in the group's list outranks the user's own, unless the user is anonymous. */
function shownAsOf({ user, join, group, ongoing }: Call): Party {
  if (join.anonymous) return anonymousParty(ongoing?.anonymousAddresses ?? 0, join.nickName);
  return {
    address: user,
    displayName: group.members.find(({ address }) => address === user)?.displayName || join.nickName,
  };
}

/** A user has one seat. A new call replaces an invitation that crossed it, or a dialog that its client has lost. */
function vacate(participants: readonly Participant[], user: string): SessionChange[] {
  const release = { ...because("replaced"), refusal: { status: 487 } };
  return participants
    .filter((each) => each.user === user && holdsSeat(each))
    .map(({ id }) => tagged("participantReleased", { participant: id, release }));
}
