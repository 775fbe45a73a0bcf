import { type Party, type Refusal, SessionType, type Warning } from "@talkburst/contracts/call";
import { type Charter, type Participant, Role, type Session } from "@talkburst/contracts/controlling";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import { canHold, capacityOf, MAX_STANDBY, tooManyParticipants } from "../capacity.ts";
import { activation } from "../dispatch/roles.ts";
import { lostMedia, passOn } from "../enclosures.ts";
import { shownAsOf } from "../identity.ts";
import { inviteMembers, keyRole, nextInvitees, onStandby } from "../invitations.ts";
import { keyParticipantsOf } from "../members.ts";
import { type GroupDecision, inEachSession, inSession, isDistinguished, type SessionChange, seatOf } from "../model.ts";
import { choose, legPlacer, relaysOf } from "../placement.ts";
import { assignedQoe } from "../qoe/checks.ts";
import { displacedBy } from "../qoe/preemption.ts";
import { release, removal } from "../release-policy.ts";
import { deferralFor, FIRST_WAVE } from "../waves/wave.ts";
import type { Call, Procedure } from "./call.ts";
import { acceptableFormat } from "./checks.ts";

/** A caller that has passed the checks of its procedure. */
interface Caller {
  readonly id: string;
  readonly sessionId: string;
  readonly procedure: Procedure;
}

function listedAs({ group, user }: Call): Party {
  return group.members.find(({ address }) => address === user) ?? { address: user, displayName: "" };
}

function admission(
  { user, join }: Call,
  { id, procedure }: Caller,
  seat: Pick<Participant, "shownAs" | "role"> & { readonly relay: string },
  remarks: readonly (Warning | false | undefined)[],
): SessionChange {
  const [warning, ...moreWarnings] = [procedure.warning, ...remarks].flatMap((each) => each || []);
  const participant: Participant = {
    ...seat,
    id,
    user,
    relay: { instance: seat.relay, epoch: 1 },
    implicitRequest: !join.plain && (procedure.implicitRequest || join.requestsFloor),
    invitee: false,
    joinedAt: 0,
    calledAt: join.calledAt,
    movedAt: 0,
    qoe: join.qoe,
    phase: tagged("admitted", { warning, moreWarnings, unconfirmed: false }),
  };
  return tagged("callerAdmitted", { participant, callId: join.callId });
}

/** A user has one seat. A new call replaces an invitation that crossed it, or a dialog that its client has lost. */
export function seatCaller(call: Call, caller: Caller, session: Session): GroupDecision | Refusal {
  const { state, user, join, group, fleet, policy } = call;
  const nextRelay = legPlacer(caller.sessionId, relaysOf(session), fleet, policy);
  if (!nextRelay) return unavailable("No media relay is available");
  if (!canHold(state, 1)) return tooManyParticipants;
  const [earlier, displaced] = [seatOf(session, user), displacedBy(call)];
  const seat = {
    shownAs: shownAsOf(session, listedAs(call), join, policy),
    role: earlier && isDistinguished(earlier) ? earlier.role : keyRole(group, session.charter, user),
    relay: nextRelay(),
  };
  return inSession(caller.sessionId, [
    ...(earlier ? [removal(earlier, "replaced", 487)] : []),
    ...(displaced ? [removal(displaced, "displaced", 486, user)] : []),
    admission(call, caller, seat, [lostMedia(join.enclosures, undefined) && warnings.mediaDiscarded]),
  ]);
}

export function openSession(call: Call, caller: Caller): GroupDecision | Refusal {
  const { state, user, join, group, fleet, policy } = call;
  const { id, sessionId, procedure } = caller;
  const [opening, format] = [procedure.open?.(call), acceptableFormat(call)];
  if (!opening || !format) throw new Error("the procedure lets a call pass that cannot open a session");
  if ("status" in opening) return opening;
  const floor = choose(fleet.floors, sessionId);
  const nextRelay = legPlacer(sessionId, [], fleet, policy);
  if (!floor || !nextRelay) return unavailable(`No ${floor ? "media relay" : "floor instance"} is available`);

  const { type, dispatch, dispatchers } = opening;
  const isChat = type === SessionType.CHAT;
  const keys = dispatch || isChat ? [] : keyParticipantsOf(group);
  const seats = capacityOf(group) - 1;
  const deferral = opening.wholeGroup ? deferralFor(group, user, call.now) : undefined;
  const others = nextInvitees(keys, opening.invitees, new Set([user]), deferral ? FIRST_WAVE : seats + MAX_STANDBY);
  const invited = others.slice(0, seats);
  const { standby, keyStandby } = onStandby(others.slice(seats));
  if (state.sessions.length > 0 && !canHold(state, 1 + invited.length + (deferral?.awaited ?? 0)))
    return tooManyParticipants;

  const shownAs = shownAsOf(undefined, listedAs(call), join, policy);
  const enclosures = isChat ? undefined : passOn(join.enclosures, join.anonymous, policy);
  const answerWish = isChat ? undefined : join.answerWish;
  const { mbcp, bandwidth } = join;
  const charter: Charter = {
    focus: { group: group.address, sessionId, type, dispatch },
    groupName: group.displayName,
    codec: format.codec,
    initiator: id,
    initiatingUser: user,
    invitation: { caller: shownAs, payloadType: format.payloadType, mbcp, bandwidth, enclosures, answerWish },
    openedAt: call.now,
    qoe: assignedQoe(call),
    oneManyOne: dispatch !== undefined || keys.length > 0 || undefined,
    dispatchers: [...(dispatchers ?? [])],
    capacity: capacityOf(group),
    keyStandby,
  };
  const dispatches = dispatch !== undefined && !dispatchers;
  const seat = { shownAs, role: dispatches ? Role.DISTINGUISHED : keyRole(group, charter, user), relay: nextRelay() };
  const { events: ended = [] } = inEachSession(opening.replaces ?? [], () => release("replaced", { status: 487 }));
  const { events = [] } = inSession(sessionId, [
    tagged("sessionOpened", { charter, floor: { instance: floor, epoch: 1 }, standby, deferral }),
    admission(call, caller, seat, [
      standby.length > 0 && warnings.tooManyMembers,
      lostMedia(join.enclosures, enclosures) && warnings.mediaDiscarded,
      opening.warning,
    ]),
    ...(dispatches ? activation(state, listedAs(call)) : []),
    ...inviteMembers(sessionId, 0, invited, nextRelay),
  ]);
  return { events: [...ended, ...events] };
}
