import { isAnonymousAddress, isFactory } from "@talkburst/contracts";
import { DispatchType, type Roll, SessionType } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState, PastParticipant, Session } from "@talkburst/contracts/controlling";
import { tagged } from "../../tagged.ts";
import {
  type GroupDecision,
  type GroupPolicy,
  idOf,
  inSession,
  type SessionChange,
  seatOf,
  type Turn,
} from "../model.ts";

/** The latest are kept. */
const MAX_PAST_PARTICIPANTS = 1000;

/** It is for those who were invited to it, whatever a group's rules allow. */
export function isByInvitation({ charter: { focus } }: Session): boolean {
  return isFactory(focus.group) || focus.dispatch === DispatchType.SUB_GROUP;
}

export function evolvePast(session: Session, { leavers, departure }: Turn): Session {
  if (leavers.length === 0 || !isByInvitation(session)) return session;
  const earlier = new Map(session.past.map((each) => [each.user, each]));
  const latest = leavers.map(
    ({ user, shownAs, hidden }): PastParticipant => ({
      user,
      nickName: shownAs.displayName,
      anonymous: Boolean(hidden || isAnonymousAddress(shownAs.address) || earlier.get(user)?.anonymous),
      barred: ["expelled", "role-transferred"].includes(departure.reason),
    }),
  );
  for (const { user } of latest) earlier.delete(user);
  return { ...session, past: [...earlier.values(), ...latest].slice(-MAX_PAST_PARTICIPANTS) };
}

function wasWelcome(past: readonly PastParticipant[], user: string): boolean {
  return past.some((each) => each.user === user && !each.barred);
}

export function isGuest(session: Session, user: string): boolean {
  return seatOf(session, user) !== undefined || wasWelcome(session.past, user);
}

/** PoC Control Plane 5, re-initiation: an ad-hoc session's past participants outlast it. */
export function remember(session: Session, policy: GroupPolicy, now: number): SessionChange[] {
  const isKept = session.charter.focus.type === SessionType.ADHOC && policy.pastParticipantRetention > 0;
  return isKept ? [tagged("sessionRemembered", now + policy.pastParticipantRetention)] : [];
}

export function forgetIfDue({ memory }: GroupState, now: number): GroupDecision | undefined {
  return memory && memory.until <= now ? inSession("", [tagged("sessionForgotten", {})]) : undefined;
}

export function evolveMemory(state: GroupState, { sessionId, kind }: GroupEvent): GroupState {
  if (kind?.$case === "sessionForgotten") return { ...state, memory: undefined };
  if (kind?.$case !== "sessionRemembered") return state;
  const past = state.sessions.find((session) => idOf(session) === sessionId)?.past ?? [];
  return { ...state, memory: { past, until: kind.value } };
}

/** Whom a past participant of an ended ad-hoc session may call to initiate it again. Nobody's privacy is given up for it. */
export function pastParticipantsFor({ memory, sessions }: GroupState, user: string): Roll | undefined {
  const past = memory?.past ?? sessions.find(({ charter }) => charter.focus.type === SessionType.ADHOC)?.past ?? [];
  if (!wasWelcome(past, user)) return undefined;
  const others = past.filter((each) => each.user !== user && !each.anonymous && !each.barred);
  return { parties: others.map((each) => ({ address: each.user, displayName: each.nickName })) };
}
