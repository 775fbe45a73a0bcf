import { GroupEvent, GroupState, type Session } from "@talkburst/contracts/controlling";
import type { Aggregate, Debt, Decision } from "@talkburst/event-log";
import { because } from "../reasons.ts";
import { tagged } from "../tagged.ts";
import { recordDebt, takeReceipt } from "./call-record.ts";
import { evolve } from "./evolve.ts";
import { answerCallers } from "./invitations.ts";
import {
  findParticipant,
  type GroupCommand,
  type GroupDecision,
  type GroupEffect,
  type GroupPolicy,
  idOf,
  inSession,
  type SessionChange,
} from "./model.ts";
import { owedBy, releaseDirective } from "./owed.ts";
import { placeAgain, placeElsewhere } from "./placement.ts";
import { applyReleasePolicy, closeIfDone, releaseIdle } from "./release-policy.ts";
import { takeConnection, takeDeparture, takeProgress } from "./reports.ts";
import { admit } from "./setup/admit.ts";

export type GroupAggregate = Aggregate<GroupState, GroupCommand, GroupEvent, GroupEffect>;

/** The Controlling PoC Function for one group: its sessions and their participants. */
export function groupAggregate(policy: GroupPolicy): GroupAggregate {
  return {
    kind: "controlling",
    event: GroupEvent,
    snapshot: GroupState,
    initial: (address): GroupState => ({ address, sessions: [] }),
    isEmpty: (state): boolean => state.sessions.length === 0,
    evolve,
    decide: (state, command, now): Decision<GroupEvent, GroupEffect> => dated(decide(state, command, policy, now), now),
    proceed: (state, now): Decision<GroupEvent, GroupEffect> =>
      dated(
        inEachSession(state, (session) => proceed(session, policy)),
        now,
      ),
    owed: (state): Debt<GroupEffect>[] =>
      state.sessions.flatMap((session) => [...owedBy(session), ...recordDebt(session)]),
    topicOf: (group, { sessionId, kind }): string[] | undefined =>
      kind && BOOKKEEPING.includes(kind.$case) ? undefined : ["session", group, sessionId],
  };
}

/** Receipts tell nothing about a session, so history does without them. */
const BOOKKEEPING: readonly SessionChange["$case"][] = [
  "participantRemoved",
  "floorClosed",
  "recordFiled",
  "sessionClosed",
];

function dated({ events = [], effects }: GroupDecision, at: number): Decision<GroupEvent, GroupEffect> {
  return { events: events.map((event) => ({ ...event, at })), effects };
}

function inThatSession(
  state: GroupState,
  id: string,
  changesOf: (session: Session) => readonly SessionChange[],
): GroupDecision {
  return inEachSession(state, (session) => (idOf(session) === id ? changesOf(session) : []));
}

function inEachSession(state: GroupState, changesOf: (session: Session) => readonly SessionChange[]): GroupDecision {
  return { events: state.sessions.flatMap((session) => inSession(idOf(session), changesOf(session)).events ?? []) };
}

function proceed(session: Session, policy: GroupPolicy): SessionChange[] {
  if (session.released !== undefined) return closeIfDone(session);
  const release = applyReleasePolicy(session, policy);
  return release.length > 0 ? release : answerCallers(session, policy);
}

function decide(state: GroupState, command: GroupCommand, policy: GroupPolicy, now: number): GroupDecision {
  switch (command.kind) {
    case "report":
      return takeReport(state, command, policy, now);
    case "fleetChanged":
      return inEachSession(state, (session) => placeAgain(session, command.fleet, policy));
    case "floorInactive":
      return inThatSession(state, command.sessionId, (session) => releaseIdle(session, command.epoch, policy));
    case "floorClosed":
      return inThatSession(state, command.sessionId, (session) =>
        session.floorClosed ? [] : [tagged("floorClosed", {})],
      );
    case "recordFiled":
      return inThatSession(state, command.sessionId, (session) => takeReceipt(session, command.part));
    case "releaseDelivered": {
      const found = findParticipant(state, command.participant);
      return found?.participant.phase?.$case === "released"
        ? inSession(idOf(found.session), [tagged("participantRemoved", command.participant)])
        : {};
    }
  }
}

function takeReport(
  state: GroupState,
  { report, fleet, call }: GroupCommand & { kind: "report" },
  policy: GroupPolicy,
  now: number,
): GroupDecision {
  const { participant: id, user, kind } = report;
  const found = findParticipant(state, id);
  if (!found) {
    if (kind?.$case === "join" && call) return admit(state, report, kind.value, { ...call, fleet, policy, now });
    if (kind?.$case === "left") return {};
    return {
      effects: [
        releaseDirective(state.address, { id, user }, { ...because("session-ended"), refusal: { status: 480 } }),
      ],
    };
  }
  const { session, participant } = found;
  switch (kind?.$case) {
    case "progress":
      return inSession(idOf(session), takeProgress(participant, kind.value));
    case "connected":
      return inSession(idOf(session), takeConnection(session, participant, kind.value));
    case "left":
      return inSession(idOf(session), takeDeparture(session, participant, kind.value, fleet, policy));
    case "relayRefused":
      return inSession(idOf(session), placeElsewhere(session, participant, kind.value, fleet, now));
    case "join":
    case undefined:
      return {};
  }
}
