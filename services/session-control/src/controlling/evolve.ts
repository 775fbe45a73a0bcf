import type { Party } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState, Participant, Session } from "@talkburst/contracts/controlling";
import { tagged } from "../tagged.ts";
import { isAnonymous } from "./identity.ts";
import { holdsSeat, idOf, type SessionChange } from "./model.ts";

function update(session: Session, id: string, change: Partial<Participant>): Session {
  return {
    ...session,
    participants: session.participants.map((each) => (each.id === id ? { ...each, ...change } : each)),
  };
}

function remove(session: Session, id: string): Session {
  return { ...session, participants: session.participants.filter((each) => each.id !== id) };
}

/** The floor must be told, once it has anyone to arbitrate between. */
function touchRoster(session: Session): Session {
  return session.rosterVersion === 0 ? session : { ...session, rosterVersion: session.rosterVersion + 1 };
}

function countAnonymous(session: Session, shownAs: Party): Session {
  return isAnonymous(shownAs) ? { ...session, anonymousAddresses: session.anonymousAddresses + 1 } : session;
}

function phaseOf(session: Session, id: string): string | undefined {
  return session.participants.find((each) => each.id === id)?.phase?.$case;
}

function evolveSession(session: Session, change: SessionChange): Session {
  switch (change.$case) {
    case "callerAdmitted": {
      const { participant } = change.value;
      return touchRoster(
        countAnonymous({ ...session, participants: [...session.participants, participant] }, participant.shownAs),
      );
    }
    case "membersInvited": {
      const { participants } = change.value;
      const invited = new Set(participants.map(({ user }) => user));
      return touchRoster({
        ...session,
        participants: [...session.participants, ...participants],
        standby: session.standby.filter(({ address }) => !invited.has(address)),
        invitations: session.invitations + participants.length,
      });
    }
    case "invitationProgressed":
      return update(session, change.value.participant, { phase: tagged("invited", change.value.progress) });
    case "participantConnected":
      return touchRoster(update(session, change.value.participant, { connection: change.value.connection }));
    case "participantJoined": {
      const { participant: id, shownAs, answer } = change.value;
      const counted = phaseOf(session, id) === "invited" ? countAnonymous(session, shownAs) : session;
      return {
        ...update(counted, id, { shownAs, phase: tagged("joined", answer) }),
        established: session.established || id !== session.charter.initiator,
        rosterVersion: session.rosterVersion + 1,
      };
    }
    case "participantLeft": {
      const { participant: id, departure } = change.value;
      const status = phaseOf(session, id) === "invited" ? (departure.status ?? 480) : undefined;
      const lowestRefusal =
        status === undefined ? session.lowestRefusal : Math.min(status, session.lowestRefusal ?? status);
      return touchRoster({ ...remove(session, id), lowestRefusal });
    }
    case "participantReleased":
      return touchRoster(
        update(session, change.value.participant, { phase: tagged("released", change.value.release) }),
      );
    case "participantRemoved":
      return remove(session, change.value);
    case "legsPlaced": {
      const participants = session.participants.map((each) => {
        const instance = change.value.relays[each.id];
        return instance === undefined ? each : { ...each, relay: { instance, epoch: each.relay.epoch + 1 } };
      });
      return { ...session, participants };
    }
    case "floorPlaced":
      return { ...session, floor: change.value };
    case "sessionReleased": {
      const phase = tagged("released", change.value);
      const participants = session.participants.map((each) => (holdsSeat(each) ? { ...each, phase } : each));
      return touchRoster({ ...session, participants, standby: [], released: change.value.reason });
    }
    case "floorClosed":
      return { ...session, floorClosed: true };
    case "callRefused":
    case "sessionOpened":
    case "sessionClosed":
      return session;
  }
}

export function evolve(state: GroupState, { sessionId, kind }: GroupEvent): GroupState {
  if (kind?.$case === "sessionOpened") {
    const counters = {
      rosterVersion: 0,
      invitations: 0,
      anonymousAddresses: 0,
      established: false,
      floorClosed: false,
    };
    return { ...state, sessions: [...state.sessions, { ...kind.value, ...counters, participants: [] }] };
  }
  if (kind?.$case === "sessionClosed")
    return { ...state, sessions: state.sessions.filter((session) => idOf(session) !== sessionId) };
  return {
    ...state,
    sessions: state.sessions.map((session) =>
      kind && idOf(session) === sessionId ? evolveSession(session, kind) : session,
    ),
  };
}
