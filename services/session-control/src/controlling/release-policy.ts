import { type Refusal, SessionType } from "@talkburst/contracts/call";
import type { Participant, Session } from "@talkburst/contracts/controlling";
import { because, type Reason } from "../reasons.ts";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, holdsSeat, type SessionChange } from "./model.ts";

/** `refusal` is for a caller that has no answer yet. */
export function release(reason: Reason, refusal: Refusal = { status: 480 }): SessionChange[] {
  return [tagged("sessionReleased", { ...because(reason), refusal })];
}

/** 7.2.1.3.1, on a refusal, step 1: the lowest status if the caller has no answer yet, and BYE if it has. */
export function releaseUnaccepted({ lowestRefusal = 480, lowestWarning }: Session): SessionChange[] {
  return release("nobody-accepted", { status: lowestRefusal, warning: lowestWarning });
}

export function removal(participant: Participant, reason: Reason, status: number, by?: string): SessionChange {
  const release = { ...because(reason), refusal: { status } };
  return tagged("participantReleased", { participant: participant.id, release, by });
}

/** PoC Control Plane 7.2.1.16. A chat session lasts while anyone is in it. */
export function applyReleasePolicy(session: Session, policy: GroupPolicy): SessionChange[] {
  const seated = session.participants.filter(holdsSeat);
  const present = seated.filter(({ phase }) => phase?.$case !== "invited");
  if (present.length === 0) return release(session.established ? "everyone-left" : "initiator-left");
  const { focus, initiator } = session.charter;
  if (focus.type === SessionType.CHAT) return [];
  // A dispatch session ends with its dispatcher instead, who need not be its initiator.
  if (policy.releaseWithInitiator && focus.dispatch === undefined && !present.some(({ id }) => id === initiator)) {
    return release("initiator-left");
  }
  if (seated.length > 1 || session.deferral) return [];
  if (!session.established) return releaseUnaccepted(session);
  return policy.releaseWhenAlone || focus.type === SessionType.ONE_TO_ONE ? release("only-participant") : [];
}

export function releaseIdle(session: Session, epoch: number, policy: GroupPolicy): SessionChange[] {
  const applies = policy.releaseWhenIdle && session.charter.focus.type !== SessionType.CHAT;
  return applies && session.released === undefined && session.floor.epoch === epoch ? release("inactivity") : [];
}

/** A released session is closed once everyone has been told, and its record is filed. */
export function isDone(session: Session): boolean {
  const { accounted, participants, referrals, watchers, floorClosed, rosterVersion } = session;
  const untold = participants.length + referrals.length + watchers.length;
  return accounted && untold === 0 && (floorClosed || rosterVersion === 0);
}
