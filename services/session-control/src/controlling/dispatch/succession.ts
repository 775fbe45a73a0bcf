import { isAnonymousAddress } from "@talkburst/contracts";
import { DispatchType, type Party } from "@talkburst/contracts/call";
import { type GroupState, type Participant, Role, type Session } from "@talkburst/contracts/controlling";
import { tagged } from "../../tagged.ts";
import { inviteMembers } from "../invitations.ts";
import { dispatchersOf } from "../members.ts";
import {
  type GroupDecision,
  hasJoined,
  holdsSeat,
  idOf,
  inEachSession,
  inSession,
  isDistinguished,
  isInvited,
  isSelfPlaced,
  type Lookup,
  type SessionChange,
  seatOf,
} from "../model.ts";
import { release, releaseUnaccepted, removal } from "../release-policy.ts";
import { activation, dispatchSessions, nomineeOf, transferIn } from "./roles.ts";

// A group has one active dispatcher, and each of its sessions is led by that one or on the way there. A fleet member's
// call, a transfer of the role and a dispatcher that leaves all come down to the steps below. The former dispatcher
// leads a session until the new one is in it, so that members are heard throughout.

type Step = (session: Session, state: GroupState) => SessionChange[];

function leadersOf({ participants }: Session): Participant[] {
  return participants.filter((each) => holdsSeat(each) && isDistinguished(each));
}

function partyOf({ user, shownAs }: Participant): Party {
  return { address: user, displayName: isAnonymousAddress(shownAs.address) ? "" : shownAs.displayName };
}

function roleChange({ id }: Participant, role: Role): SessionChange {
  return tagged("roleChanged", { participant: id, role });
}

/** Who may still be asked to lead the session, in order. */
function candidatesFor(session: Session, { dispatcher }: GroupState): Party[] {
  const leaders = leadersOf(session);
  const needed = (): readonly Party[] => {
    if (dispatcher) return leaders.some(({ user }) => user === dispatcher.address) ? [] : [dispatcher];
    return leaders.length > 0 || session.established ? [] : session.charter.dispatchers;
  };
  return (transferIn(session)?.candidates ?? needed()).filter(({ address }) => !session.declined.includes(address));
}

const hearNominee: Step = (session, state) => {
  const nominee = nomineeOf(session);
  if (!nominee) return [];
  const transfer = transferIn(session);
  const rightful = transfer?.candidates ?? (state.dispatcher ? [state.dispatcher] : [partyOf(nominee)]);
  if (!rightful.some(({ address }) => address === nominee.user)) {
    // Another has become the active dispatcher meanwhile. One that was invited only to lead has no business here.
    return [nominee.roleVersion ? roleChange(nominee, Role.ORDINARY) : removal(nominee, "role-transferred", 487)];
  }
  const answer = hasJoined(nominee) ? nominee.connection?.nomination : undefined;
  if (answer?.roleVersion !== (nominee.roleVersion ?? 0)) return [];
  if (answer.refusal)
    return [tagged("roleChanged", { participant: nominee.id, role: Role.ORDINARY, refusal: answer.refusal })];
  return [
    roleChange(nominee, Role.DISTINGUISHED),
    ...activation(state, partyOf(nominee)),
    ...(transfer ? [tagged("referralEnded", { id: transfer.id, outcome: { status: 200 } })] : []),
  ];
};

const nominate: Step = (session, state) => {
  if (nomineeOf(session)) return [];
  const [next] = candidatesFor(session, state);
  const transfer = transferIn(session);
  const outcome = session.lastDecline ?? { status: 480 };
  if (!next) return transfer ? [tagged("referralEnded", { id: transfer.id, outcome })] : [];
  const seat = seatOf(session, next.address);
  // One that is on its way in as a fleet member is asked once it is there.
  if (seat) return hasJoined(seat) ? [roleChange(seat, Role.NOMINATED)] : [];
  // One that places its own legs may still be on a relay that has gone.
  const seated = session.participants.filter(holdsSeat);
  const relay = (seated.find((each) => !isSelfPlaced(each)) ?? seated[0])?.relay.instance ?? "";
  const invitee = { ...next, role: Role.NOMINATED };
  return inviteMembers(idOf(session), session.invitations, [invitee], () => relay, transfer?.id);
};

/** The former dispatcher is a member of the entire group like any other, if there is room, and of no sub-group. */
const relieve: Step = (session, { dispatcher }) => {
  const leaders = leadersOf(session);
  if (!leaders.some((each) => each.user === dispatcher?.address && hasJoined(each))) return [];
  const { focus, capacity = Infinity } = session.charter;
  const stays =
    focus.dispatch === DispatchType.ENTIRE_GROUP && session.participants.filter(holdsSeat).length <= capacity;
  return leaders
    .filter(({ user }) => user !== dispatcher?.address)
    .map((former) => (stays ? roleChange(former, Role.ORDINARY) : removal(former, "role-transferred", 487)));
};

/** A dispatcher is active for as long as it leads a session, or is asked to. */
function retire(state: GroupState, sessions: readonly Session[]): GroupDecision | undefined {
  const { dispatcher } = state;
  const isEngaged = (session: Session): boolean =>
    [...leadersOf(session), nomineeOf(session)].some(
      (each) => each !== undefined && each.user === dispatcher?.address,
    ) ||
    (!transferIn(session) && candidatesFor(session, state).length > 0);
  if (dispatcher) return sessions.some(isEngaged) ? undefined : inSession("", [tagged("dispatcherRetired", {})]);
  // The new dispatcher has gone before the former was relieved everywhere.
  return firstOf(sessions, (session) =>
    leadersOf(session)
      .slice(0, 1)
      .flatMap((leader) => activation(state, partyOf(leader))),
  );
}

/** 7.2.1.16: a dispatch session does not go on without a dispatcher. */
const giveUp: Step = (session, state) => {
  const isLed = leadersOf(session).some(({ user }) => user === state.dispatcher?.address);
  if (isLed || nomineeOf(session) || candidatesFor(session, state).length > 0) return [];
  return session.established ? release("dispatcher-left") : releaseUnaccepted(session);
};

/** One session at a time, since what happens in one changes what is right for the others. */
function firstOf(
  sessions: readonly Session[],
  changesOf: (session: Session) => SessionChange[],
): GroupDecision | undefined {
  for (const session of sessions) {
    const changes = changesOf(session);
    if (changes.length > 0) return inSession(idOf(session), changes);
  }
  return undefined;
}

/** The next step towards one dispatcher for all sessions, if one is due. */
export function keepDispatcher(state: GroupState): GroupDecision | undefined {
  // A session that everyone has left is the release policy's to end.
  const sessions = dispatchSessions(state).filter(({ participants }) =>
    participants.some((each) => holdsSeat(each) && !isInvited(each)),
  );
  const take = (step: Step): GroupDecision | undefined => firstOf(sessions, (session) => step(session, state));
  return take(hearNominee) ?? take(nominate) ?? take(relieve) ?? retire(state, sessions) ?? take(giveUp);
}

/** A call shows the group's definition. An active dispatcher that it no longer allows must not lead, or block, new sessions. */
export function deposeIfRevoked(state: GroupState, group: Lookup["group"]): GroupDecision {
  const active = state.dispatcher?.address;
  if (active === undefined || typeof group !== "object") return {};
  if (dispatchersOf(group).some(({ address }) => address === active)) return {};
  const { events = [] } = inEachSession(dispatchSessions(state), () => release("dispatcher-left"));
  return { events: [...events, { sessionId: "", kind: tagged("dispatcherRetired", {}) }] };
}
