import type { Party } from "@talkburst/contracts/call";
import {
  type GroupEvent,
  type GroupState,
  type Participant,
  type Referral,
  ReferralAction,
  Role,
  type Session,
} from "@talkburst/contracts/controlling";
import type { Seat } from "@talkburst/contracts/session";
import { tagged } from "../../tagged.ts";
import { holdsSeat, isDistinguished, ongoingSessions, type SessionChange, type Turn } from "../model.ts";

export function dispatchSessions(state: GroupState): Session[] {
  return ongoingSessions(state).filter(({ charter }) => charter.focus.dispatch !== undefined);
}

/** Who is being asked to be the session's dispatcher. */
export function nomineeOf({ participants }: Session): Participant | undefined {
  return participants.find((each) => each.role === Role.NOMINATED && holdsSeat(each));
}

/** The transfer of the role that is under way in a session. */
export function transferIn({ referrals }: Session): Referral | undefined {
  return referrals.find(({ action, outcome }) => action === ReferralAction.TRANSFER && !outcome);
}

/** As the conference state and the admin API name it. */
export function roleName({ charter }: Session, participant: Participant): string | undefined {
  if (!isDistinguished(participant)) return undefined;
  return charter.focus.dispatch === undefined ? "key-participant" : "dispatcher";
}

export function roleInSeat(
  session: Session,
  participant: Participant,
): Pick<Seat, "dispatcher" | "nominated" | "roleVersion"> {
  return {
    dispatcher: roleName(session, participant) === "dispatcher" || undefined,
    nominated: participant.role === Role.NOMINATED || undefined,
    roleVersion: participant.roleVersion,
  };
}

export function activation({ dispatcher }: GroupState, party: Party): SessionChange[] {
  return dispatcher?.address === party.address ? [] : [tagged("dispatcherActivated", party)];
}

/** A dispatcher that leaves a session, or refuses it, is not asked again. One that calls it anew has not left. */
export function evolveDeclines(session: Session, { change, subject, leavers, departure }: Turn): Session {
  if (session.charter.focus.dispatch === undefined) return session;
  if (change.$case === "referralAccepted" && change.value.action === ReferralAction.TRANSFER)
    return { ...session, declined: [], lastDecline: undefined };
  if (change.$case === "roleChanged" && change.value.refusal && subject)
    return { ...session, declined: [...session.declined, subject.user], lastDecline: change.value.refusal };
  const leaver = leavers.find(({ role }) => role === Role.NOMINATED || role === Role.DISTINGUISHED);
  if (!leaver || departure.reason === "replaced") return session;
  const lastDecline = { status: departure.status ?? 480, warning: departure.warning };
  return { ...session, declined: [...session.declined, leaver.user], lastDecline };
}

export function evolveDispatcher(state: GroupState, { kind }: GroupEvent): GroupState {
  if (kind?.$case === "dispatcherRetired") return { ...state, dispatcher: undefined };
  if (kind?.$case !== "dispatcherActivated") return state;
  return { ...state, dispatcher: kind.value, sessions: state.sessions.map((each) => ({ ...each, declined: [] })) };
}
