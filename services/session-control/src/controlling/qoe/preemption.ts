import { precedenceOf } from "@talkburst/contracts";
import { SessionType } from "@talkburst/contracts/call";
import type { Participant, Session } from "@talkburst/contracts/controlling";
import { QoeProfile } from "@talkburst/contracts/policy";
import type { RoomRequest } from "@talkburst/contracts/relay";
import { unavailable } from "../../warnings.ts";
import { freeSeats } from "../capacity.ts";
import {
  type GroupEffect,
  type GroupPolicy,
  hasJoined,
  holdsSeat,
  idOf,
  isDistinguished,
  type SessionChange,
} from "../model.ts";
import { congestionOf, type FleetView } from "../placement.ts";
import { release } from "../release-policy.ts";
import type { Call } from "../setup/call.ts";

/** Of its Local QoE Profile. An invitee's is known once it has answered. */
function localPrecedence({ connection, qoe }: Participant): number {
  return precedenceOf(connection?.qoe ?? qoe);
}

/** Among equals, first who is missed least: one that is not in yet, then the latest to come. */
function byDispensability(a: Participant, b: Participant): number {
  return (
    localPrecedence(a) - localPrecedence(b) ||
    Number(isDistinguished(a)) - Number(isDistinguished(b)) ||
    Number(hasJoined(a)) - Number(hasJoined(b)) ||
    b.joinedAt - a.joinedAt
  );
}

/** 7.2.1.3.1 step 11e and 7.2.1.5 step 10c. Never a dispatcher, since the session would end with it. */
export function displacedBy({ ongoing, group, user, join: { qoe }, policy }: Call): Participant | undefined {
  const { displacement } = policy;
  const may =
    displacement === "any" || (displacement === "government-use" && qoe?.profile === QoeProfile.GOVERNMENT_USE);
  if (!ongoing || !may || freeSeats(ongoing, group, user) > 0) return undefined;
  const dispatches = (each: Participant): boolean =>
    ongoing.charter.focus.dispatch !== undefined && isDistinguished(each);
  return ongoing.participants
    .filter((each) => holdsSeat(each) && each.user !== user && !dispatches(each))
    .filter((each) => localPrecedence(each) < precedenceOf(qoe))
    .toSorted(byDispensability)[0];
}

/** Legs that connect this close together are asked for together, since the relay counts what it has just named. */
const TOGETHER_MS = 1000;
/** Some of those who wait for a port may not even exist. */
const MOST_PORTS_AT_ONCE = 8;

function askForRoom(
  { charter }: Session,
  { relay }: Participant,
  need: Omit<RoomRequest, "precedence">,
): GroupEffect[] {
  const precedence = precedenceOf(charter.qoe);
  return precedence > 0 ? [{ kind: "makeRoom", relay: relay.instance, request: { precedence, ...need } }] : [];
}

function beside({ participants }: Session, { relay }: Participant): Participant[] {
  return participants.filter((each) => holdsSeat(each) && each.relay.instance === relay.instance);
}

/**
 * 5.8: under high load, sessions of a lower precedence are released as a higher one's participants connect. A call that
 * nobody accepts releases nothing.
 */
export function makeRoom(
  session: Session,
  arriving: Participant,
  fleet: FleetView,
  policy: GroupPolicy,
  now: number,
): GroupEffect[] {
  const waitsForInvitees = !arriving.invitee && !session.established && session.charter.focus.type !== SessionType.CHAT;
  if (arriving.connection || !holdsSeat(arriving) || waitsForInvitees || congestionOf(fleet) < policy.preemptionLevel)
    return [];
  const recent = beside(session, arriving).filter(
    (each) => each.connection && (!hasJoined(each) || now - each.joinedAt < TOGETHER_MS),
  );
  return askForRoom(session, arriving, { legs: recent.length + 1, totalFor: idOf(session) });
}

/** A relay has refused a new leg. Where no other relay is left to try, lower sessions give up their ports. */
export function makeRoomForLegs(
  session: Session,
  refused: Participant,
  epoch: number,
  fleet: FleetView,
  policy: GroupPolicy,
): GroupEffect[] {
  const isLastResort = epoch === refused.relay.epoch && epoch >= fleet.relays.length;
  if (!isLastResort || refused.connection || !holdsSeat(refused) || policy.preemptionLevel === Infinity) return [];
  const waiting = beside(session, refused).filter(({ connection }) => !connection);
  return askForRoom(session, refused, { legs: Math.min(waiting.length, MOST_PORTS_AT_ONCE) });
}

export function giveWay(session: Session, precedence: number): SessionChange[] {
  const yields = session.released === undefined && precedenceOf(session.charter.qoe) < precedence;
  return yields ? release("pre-empted", unavailable("A session of a higher precedence needs the room")) : [];
}
