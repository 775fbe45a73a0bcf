import { groupOfKey } from "@talkburst/contracts";
import { GroupEvent, GroupState, type Session } from "@talkburst/contracts/controlling";
import type { Aggregate, Debt, Decision } from "@talkburst/event-log";
import { because } from "../reasons.ts";
import { tagged } from "../tagged.ts";
import { forgetIfDue, remember } from "./adhoc/past-participants.ts";
import { recordDebt, takeReceipt } from "./call-record.ts";
import { endWatchers, watcherDebts } from "./conference/watchers.ts";
import { discreteDebts, proceedDiscrete, takeMediaReceipt } from "./discrete/distribution.ts";
import { takeSubmission } from "./discrete/submission.ts";
import { keepDispatcher } from "./dispatch/succession.ts";
import { evolve } from "./evolve.ts";
import { answerCallers } from "./invitations.ts";
import {
  findParticipant,
  type GroupCommand,
  type GroupDecision,
  type GroupEffect,
  type GroupPolicy,
  idOf,
  inEachSession,
  inSession,
  type SessionChange,
} from "./model.ts";
import {
  bearerDebts,
  holdsBearer,
  moveChannel,
  multicastDeadline,
  proceedMulticast,
  takeBearerAnswer,
} from "./multicast/channel.ts";
import { owedBy, releaseDirective } from "./owed.ts";
import { takeBulletinReceipt, takePetition } from "./petitions.ts";
import { placeAgain, placeElsewhere, relayAfter } from "./placement.ts";
import { giveWay, makeRoom, makeRoomForLegs } from "./qoe/preemption.ts";
import { concludeReferrals, referralDeadlines, referralDebts } from "./refer/referrals.ts";
import { applyReleasePolicy, isDone, releaseIdle } from "./release-policy.ts";
import { takeConnection, takeDeparture, takeProgress } from "./reports.ts";
import { admit } from "./setup/admit.ts";
import { deferralDeadline, proceedDeferral, waveDebt } from "./waves/deferral.ts";
import { sendWave } from "./waves/wave.ts";

export type GroupAggregate = Aggregate<GroupState, GroupCommand, GroupEvent, GroupEffect>;

/** The Controlling PoC Function for one group, or for one 1-1 or ad-hoc session: sessions and their participants. */
export function groupAggregate(policy: GroupPolicy): GroupAggregate {
  return {
    kind: "controlling",
    event: GroupEvent,
    snapshot: GroupState,
    initial: (address): GroupState => ({ address, sessions: [] }),
    isEmpty: (state): boolean => state.sessions.length === 0 && !state.memory,
    evolve,
    decide: (state, command, now): Decision<GroupEvent, GroupEffect> => dated(decide(state, command, policy, now), now),
    proceed: (state, now): Decision<GroupEvent, GroupEffect> => dated(proceed(state, policy, now), now),
    deadline: (state): number | undefined => {
      const deadlines = state.sessions.flatMap((each) => [
        deferralDeadline(each, policy),
        multicastDeadline(each, policy),
        ...referralDeadlines(each),
      ]);
      const soonest = Math.min(state.memory?.until ?? Infinity, ...deadlines);
      return soonest === Infinity ? undefined : soonest;
    },
    // A REFER is answered before the BYE that it brings about, and a wave is on its way before the next is sent.
    owed: (state): Debt<GroupEffect>[] =>
      [referralDebts, owedBy, waveDebt, watcherDebts, recordDebt, bearerDebts, discreteDebts].flatMap((debtsOf) =>
        state.sessions.flatMap(debtsOf),
      ),
    // A new owner gives a post again to those who have it, and they know it by its serial.
    isFleeting: ({ kind }): boolean => kind?.$case === "discrete" && kind.value.kind?.$case === "served",
    // What users have written to each other is not for history.
    topicOf: (key, { sessionId, kind }): string[] | undefined =>
      kind && (kind.$case === "discrete" || BOOKKEEPING.includes(kind.$case))
        ? undefined
        : ["session", groupOfKey(key), sessionId],
  };
}

/** These tell nothing about a session, so history does without them. */
const BOOKKEEPING: readonly SessionChange["$case"][] = [
  "participantRemoved",
  "floorClosed",
  "recordFiled",
  "sessionClosed",
  "dispatcherRetired",
  "referralRemoved",
  "watcherChanged",
  "watcherRemoved",
  "sessionRemembered",
  "sessionForgotten",
  "waveDue",
  "waveSent",
  "deferralEnded",
  "bearerClaimed",
  "bearerMissed",
  "bearerFreed",
  "keyChanged",
  "keyTold",
];

function dated({ events = [], effects }: GroupDecision, at: number): Decision<GroupEvent, GroupEffect> {
  return { events: events.map((event) => ({ ...event, at })), effects };
}

function proceed(state: GroupState, policy: GroupPolicy, now: number): GroupDecision {
  // A session that waits for a dispatcher gets one before the release policy finds its caller alone.
  return (
    forgetIfDue(state, now) ??
    keepDispatcher(state) ??
    inEachSession(state.sessions, (session) => [
      ...concludeReferrals(session, now),
      ...endWatchers(session),
      ...proceedSession(session, policy, now),
    ])
  );
}

function proceedSession(session: Session, policy: GroupPolicy, now: number): SessionChange[] {
  if (session.released !== undefined) {
    if (holdsBearer(session)) return proceedMulticast(session, policy, now);
    return isDone(session) ? [...remember(session, policy, now), tagged("sessionClosed", {})] : [];
  }
  const release = applyReleasePolicy(session, policy);
  if (release.length > 0) return release;
  const answers = answerCallers(session, policy);
  return answers.length > 0
    ? answers
    : [
        ...proceedDeferral(session, policy, now),
        ...proceedMulticast(session, policy, now),
        ...proceedDiscrete(session),
      ];
}

function decide(state: GroupState, command: GroupCommand, policy: GroupPolicy, now: number): GroupDecision {
  const inThatSession = (id: string, changesOf: (session: Session) => readonly SessionChange[]): GroupDecision =>
    inEachSession(state.sessions, (session) => (idOf(session) === id ? changesOf(session) : []));
  switch (command.kind) {
    case "report":
      return takeReport(state, command, policy, now);
    case "petition":
      return takePetition(state, command.petition, { ...command.lookup, fleet: command.fleet, policy, now });
    case "wave":
      return inThatSession(command.sessionId, (session) => sendWave(state, session, command, policy));
    case "preemption":
      return inThatSession(command.sessionId, (session) => giveWay(session, command.precedence));
    case "fleetChanged":
      return inEachSession(state.sessions, (session) => [
        ...placeAgain(session, command.fleet, policy),
        ...moveChannel(session, command.fleet),
      ]);
    case "bearerAnswer":
      return inThatSession(command.sessionId, (session) => takeBearerAnswer(session, command, policy, now));
    case "bearerFreed":
      return inThatSession(command.sessionId, () => [tagged("bearerFreed", command.address)]);
    case "fileAnswer":
    case "mediaServed":
      return inThatSession(command.sessionId, (session) => takeMediaReceipt(session, command));
    case "floorInactive":
      return inThatSession(command.sessionId, (session) => releaseIdle(session, command.epoch, policy));
    case "floorClosed":
      return inThatSession(command.sessionId, (session) => (session.floorClosed ? [] : [tagged("floorClosed", {})]));
    case "recordFiled":
      return inThatSession(command.sessionId, (session) => takeReceipt(session, command.part));
    case "bulletinDelivered":
      return inEachSession(state.sessions, (session) => takeBulletinReceipt(session, command.id));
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
  { report, fleet, lookup }: GroupCommand & { kind: "report" },
  policy: GroupPolicy,
  now: number,
): GroupDecision {
  const { participant: id, user, kind } = report;
  const found = findParticipant(state, id);
  if (!found) {
    if (kind?.$case === "join" && lookup) return admit(state, report, kind.value, { ...lookup, fleet, policy, now });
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
      return {
        ...inSession(idOf(session), takeConnection(session, participant, kind.value, policy)),
        effects: makeRoom(session, { ...participant, relay: relayAfter(participant, kind.value) }, fleet, policy, now),
      };
    case "left":
      return inSession(idOf(session), takeDeparture(session, participant, kind.value, fleet, policy));
    case "relayRefused":
      return {
        ...inSession(idOf(session), placeElsewhere(session, participant, kind.value, fleet, now)),
        effects: makeRoomForLegs(session, participant, kind.value, fleet, policy),
      };
    case "submitted":
      return takeSubmission({ state, session, participant, submission: kind.value, policy, now });
    case "join":
    case undefined:
      return {};
  }
}
