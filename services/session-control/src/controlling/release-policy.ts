import { SessionType } from "@talkburst/contracts/call";
import type { Session } from "@talkburst/contracts/controlling";
import { because, type Reason } from "../reasons.ts";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, holdsSeat, type SessionChange } from "./model.ts";

function release(reason: Reason, status = 480): SessionChange[] {
  return [tagged("sessionReleased", { ...because(reason), refusal: { status } })];
}

/** PoC Control Plane 7.2.1.16. A chat session lasts while anyone is in it. */
export function applyReleasePolicy(session: Session, policy: GroupPolicy): SessionChange[] {
  const seated = session.participants.filter(holdsSeat);
  const present = seated.filter(({ phase }) => phase?.$case !== "invited");
  if (present.length === 0) return release(session.established ? "everyone-left" : "initiator-left");
  if (session.charter.focus.type === SessionType.CHAT) return [];
  if (policy.releaseWithInitiator && !present.some(({ id }) => id === session.charter.initiator)) {
    return release("initiator-left");
  }
  if (seated.length > 1) return [];
  // 7.2.1.3.1, on a refusal, step 1: the lowest status if the caller has no answer yet, and BYE if it has.
  if (!session.established) return release("nobody-accepted", session.lowestRefusal);
  return policy.releaseWhenAlone ? release("only-participant") : [];
}

export function releaseIdle(session: Session, epoch: number, policy: GroupPolicy): SessionChange[] {
  const applies = policy.releaseWhenIdle && session.charter.focus.type === SessionType.PREARRANGED;
  return applies && session.released === undefined && session.floor.epoch === epoch ? release("inactivity") : [];
}

/** A released session is forgotten once its participants and its floor have been told, and its record is filed. */
export function closeIfDone(session: Session): SessionChange[] {
  const done =
    session.accounted && session.participants.length === 0 && (session.floorClosed || session.rosterVersion === 0);
  return done ? [tagged("sessionClosed", {})] : [];
}
