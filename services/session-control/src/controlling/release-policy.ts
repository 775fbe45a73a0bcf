import { SessionType } from "@talkburst/contracts/call";
import type { Session } from "@talkburst/contracts/controlling";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, holdsSeat, type SessionChange } from "./model.ts";

function release(reason: string, status = 480): SessionChange[] {
  return [tagged("sessionReleased", { reason, refusal: { status } })];
}

/** PoC Control Plane 7.2.1.16. A chat session lasts while anyone is in it. */
export function applyReleasePolicy(session: Session, policy: GroupPolicy): SessionChange[] {
  const seated = session.participants.filter(holdsSeat);
  const present = seated.filter(({ phase }) => phase?.$case !== "invited");
  if (present.length === 0) return release(session.established ? "everyone has left" : "the caller has left");
  if (session.charter.focus.type === SessionType.CHAT) return [];
  if (policy.releaseWithInitiator && !present.some(({ id }) => id === session.charter.initiator)) {
    return release("the initiator has left");
  }
  if (seated.length > 1) return [];
  // 7.2.1.3.1, on a refusal, step 1: the lowest status if the caller has no answer yet, and BYE if it has.
  if (!session.established) return release("no invitation was accepted", session.lowestRefusal);
  return policy.releaseWhenAlone ? release("one participant is left") : [];
}

export function releaseIdle(session: Session, epoch: number, policy: GroupPolicy): SessionChange[] {
  const applies = policy.releaseWhenIdle && session.charter.focus.type === SessionType.PREARRANGED;
  return applies && session.released === undefined && session.floor.epoch === epoch ? release("nobody has talked") : [];
}

/** A released session is forgotten once its participants and its floor have been told. */
export function closeIfDone(session: Session): SessionChange[] {
  const done = session.participants.length === 0 && (session.floorClosed || session.rosterVersion === 0);
  return done ? [tagged("sessionClosed", {})] : [];
}
