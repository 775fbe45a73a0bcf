import { isAnonymousAddress } from "@talkburst/contracts";
import { type Party, SessionType } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState, Session, SessionOpened } from "@talkburst/contracts/controlling";
import type { Departure } from "@talkburst/contracts/session";
import { tagged } from "../tagged.ts";
import { evolveMemory, evolvePast } from "./adhoc/past-participants.ts";
import { evolveStays } from "./call-record.ts";
import { evolveInformation } from "./conference/information.ts";
import { evolveWatchers } from "./conference/watchers.ts";
import { evolveDiscrete } from "./discrete/evolve.ts";
import { evolveDeclines, evolveDispatcher } from "./dispatch/roles.ts";
import { holdsSeat, idOf, isInvited, type SessionChange, type Turn, touchRoster, update } from "./model.ts";
import { evolveMulticast } from "./multicast/evolve.ts";
import { relayAfter } from "./placement.ts";
import { evolveReferrals } from "./refer/referrals.ts";
import { evolveDeferral } from "./waves/deferral.ts";

function remove(session: Session, id: string): Session {
  return { ...session, participants: session.participants.filter((each) => each.id !== id) };
}

function countAnonymous(session: Session, { address }: Party): Session {
  return isAnonymousAddress(address) ? { ...session, anonymousAddresses: session.anonymousAddresses + 1 } : session;
}

function noteRefusal(session: Session, { status = 480, warning }: Departure): Session {
  const isLowest = status < (session.lowestRefusal ?? Infinity);
  return isLowest ? { ...session, lowestRefusal: status, lowestWarning: warning } : session;
}

function evolveParticipants(session: Session, { change, at, subject }: Turn): Session {
  const wasInvited = subject !== undefined && isInvited(subject);
  switch (change.$case) {
    case "callerAdmitted": {
      const { participant } = change.value;
      // An initiator that calls again is still the initiator.
      const { initiator, initiatingUser } = session.charter;
      const charter = {
        ...session.charter,
        initiator: participant.user === initiatingUser ? participant.id : initiator,
      };
      return touchRoster(
        countAnonymous(
          { ...session, charter, participants: [...session.participants, participant] },
          participant.shownAs,
        ),
      );
    }
    case "membersInvited": {
      const { participants } = change.value;
      const { charter } = session;
      const invited = new Set(participants.map(({ user }) => user));
      // A third participant makes a 1-1 session an ad-hoc one.
      const grows = charter.focus.type === SessionType.ONE_TO_ONE && session.invitations > 0;
      return touchRoster({
        ...session,
        charter: grows ? { ...charter, focus: { ...charter.focus, type: SessionType.ADHOC } } : charter,
        participants: [...session.participants, ...participants],
        standby: session.standby.filter(({ address }) => !invited.has(address)),
        invitations: session.invitations + participants.length,
      });
    }
    case "invitationProgressed":
      return update(session, change.value.participant, { phase: tagged("invited", change.value.progress) });
    case "participantConnected": {
      const { participant: id, connection } = change.value;
      return subject
        ? touchRoster(update(session, id, { connection, relay: relayAfter(subject, connection) }))
        : session;
    }
    case "participantJoined": {
      const { participant: id, shownAs, answer, catchesUp } = change.value;
      const counted = wasInvited ? countAnonymous(session, shownAs) : session;
      return {
        ...update(counted, id, { shownAs, catchesUp, joinedAt: at, phase: tagged("joined", answer) }),
        established: session.established || id !== session.charter.initiator,
        rosterVersion: session.rosterVersion + 1,
      };
    }
    case "roleChanged": {
      const { participant: id, role } = change.value;
      return touchRoster(update(session, id, { role, roleVersion: (subject?.roleVersion ?? 0) + 1 }));
    }
    case "participantLeft": {
      const { participant: id, departure } = change.value;
      return touchRoster(remove(wasInvited ? noteRefusal(session, departure) : session, id));
    }
    case "participantReleased":
      return touchRoster(
        update(session, change.value.participant, { phase: tagged("released", change.value.release) }),
      );
    case "participantRemoved":
      return remove(session, change.value);
    case "sessionReleased": {
      const phase = tagged("released", change.value);
      const participants = session.participants.map((each) => (holdsSeat(each) ? { ...each, phase } : each));
      return touchRoster({ ...session, participants, standby: [], released: change.value.reason, releasedAt: at });
    }
    default:
      return session;
  }
}

function evolvePlacement(session: Session, { change, at }: Turn): Session {
  if (change.$case === "floorPlaced") return { ...session, floor: change.value };
  if (change.$case === "floorClosed") return { ...session, floorClosed: true };
  if (change.$case !== "legsPlaced") return session;
  const participants = session.participants.map((each) => {
    const instance = change.value.relays[each.id];
    return instance === undefined ? each : { ...each, movedAt: at, relay: { instance, epoch: each.relay.epoch + 1 } };
  });
  return { ...session, participants };
}

/** Each keeps its own part of a session, and passes over the events that are not its business. */
const features: readonly ((session: Session, turn: Turn) => Session)[] = [
  evolveParticipants,
  evolvePlacement,
  evolveDeferral,
  evolveStays,
  evolvePast,
  evolveDeclines,
  evolveReferrals,
  evolveInformation,
  evolveWatchers,
  evolveMulticast,
  evolveDiscrete,
];

function turnOf({ participants }: Session, change: SessionChange, at: number): Turn {
  const id = typeof change.value === "object" && "participant" in change.value ? change.value.participant : undefined;
  const subject = participants.find((each) => each.id === id);
  const turn = { change, at, subject, leavers: subject && holdsSeat(subject) ? [subject] : [] };
  if (change.$case === "participantLeft") return { ...turn, departure: change.value.departure };
  if (change.$case === "participantReleased") return { ...turn, departure: change.value.release };
  if (change.$case === "sessionReleased")
    return { ...turn, leavers: participants.filter(holdsSeat), departure: change.value };
  return { ...turn, leavers: [], departure: { reason: "", detail: "" } };
}

function newSession(opened: SessionOpened): Session {
  return {
    ...opened,
    rosterVersion: 0,
    participants: [],
    invitations: 0,
    anonymousAddresses: 0,
    established: false,
    floorClosed: false,
    releasedAt: 0,
    stays: [],
    recordsFiled: 0,
    accounted: false,
    past: [],
    declined: [],
    referrals: [],
    pastReferrals: [],
    watchers: [],
    conferenceVersion: 0,
    gone: [],
    goneHorizon: 0,
  };
}

function evolveSessions(sessions: readonly Session[], { sessionId, kind, at }: GroupEvent): Session[] {
  if (kind?.$case === "sessionOpened") return [...sessions, newSession(kind.value)];
  if (kind?.$case === "sessionClosed") return sessions.filter((session) => idOf(session) !== sessionId);
  return sessions.map((session) => {
    if (!kind || idOf(session) !== sessionId) return session;
    const turn = turnOf(session, kind, at);
    return features.reduce((evolved, feature) => feature(evolved, turn), session);
  });
}

export function evolve(state: GroupState, event: GroupEvent): GroupState {
  return evolveMemory(evolveDispatcher({ ...state, sessions: evolveSessions(state.sessions, event) }, event), event);
}
