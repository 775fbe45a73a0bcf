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

/** Notes, for the call record, the stays of those that were in the session until now. */
function endStays(session: Session, isLeaving: (id: string) => boolean, reason: string, leftAt: number): Session {
  const leaving = session.participants.filter(({ id, phase }) => phase?.$case === "joined" && isLeaving(id));
  const stays = leaving.map(({ user, invitee: invited, joinedAt }) => ({ user, invited, joinedAt, leftAt, reason }));
  return { ...session, stays: [...session.stays, ...stays] };
}

function evolveSession(session: Session, change: SessionChange, at: number): Session {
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
        ...update(counted, id, { shownAs, joinedAt: at, phase: tagged("joined", answer) }),
        established: session.established || id !== session.charter.initiator,
        rosterVersion: session.rosterVersion + 1,
      };
    }
    case "participantLeft": {
      const { participant: id, departure } = change.value;
      const status = phaseOf(session, id) === "invited" ? (departure.status ?? 480) : undefined;
      const lowestRefusal =
        status === undefined ? session.lowestRefusal : Math.min(status, session.lowestRefusal ?? status);
      const noted = endStays(session, (each) => each === id, departure.reason, at);
      return touchRoster({ ...remove(noted, id), lowestRefusal });
    }
    case "participantReleased": {
      const { participant: id, release } = change.value;
      const noted = endStays(session, (each) => each === id, release.reason, at);
      return touchRoster(update(noted, id, { phase: tagged("released", release) }));
    }
    case "participantRemoved":
      return remove(session, change.value);
    case "legsPlaced": {
      const participants = session.participants.map((each) => {
        const instance = change.value.relays[each.id];
        return instance === undefined
          ? each
          : { ...each, movedAt: at, relay: { instance, epoch: each.relay.epoch + 1 } };
      });
      return { ...session, participants };
    }
    case "floorPlaced":
      return { ...session, floor: change.value };
    case "sessionReleased": {
      const phase = tagged("released", change.value);
      const participants = session.participants.map((each) => (holdsSeat(each) ? { ...each, phase } : each));
      const { reason } = change.value;
      return touchRoster({
        ...endStays(session, () => true, reason, at),
        participants,
        standby: [],
        released: reason,
        releasedAt: at,
      });
    }
    case "recordFiled": {
      const { stays, final: accounted } = change.value;
      return { ...session, stays: session.stays.slice(stays), recordsFiled: session.recordsFiled + 1, accounted };
    }
    case "floorClosed":
      return { ...session, floorClosed: true };
    case "callRefused":
    case "sessionOpened":
    case "sessionClosed":
      return session;
  }
}

export function evolve(state: GroupState, { sessionId, kind, at }: GroupEvent): GroupState {
  if (kind?.$case === "sessionOpened") {
    const counters = { rosterVersion: 0, invitations: 0, anonymousAddresses: 0, recordsFiled: 0, releasedAt: 0 };
    const flags = { established: false, floorClosed: false, accounted: false };
    return {
      ...state,
      sessions: [...state.sessions, { ...kind.value, ...counters, ...flags, participants: [], stays: [] }],
    };
  }
  if (kind?.$case === "sessionClosed")
    return { ...state, sessions: state.sessions.filter((session) => idOf(session) !== sessionId) };
  return {
    ...state,
    sessions: state.sessions.map((session) =>
      kind && idOf(session) === sessionId ? evolveSession(session, kind, at) : session,
    ),
  };
}
