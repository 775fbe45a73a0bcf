import { GroupEvent, GroupState, type Participant } from "@talkburst/contracts/controlling";
import type { EventLog } from "@talkburst/event-log";
import { CONTROLLING } from "./merge.ts";

/** The users of a session's participants, by participant id. */
type Users = Map<string, string>;

/**
 * The sessions of a controlling aggregate that go on, by id. Its own log tells in a snapshot and a few commits what
 * its history would only tell when read to the end.
 */
export async function liveSessions(log: EventLog, key: string): Promise<Map<string, Users>> {
  const sessions = new Map<string, Users>();
  const seat = (id: string, participants: readonly Participant[]): void => {
    const users: Users = sessions.get(id) ?? new Map();
    for (const participant of participants) users.set(participant.id, participant.user);
    sessions.set(id, users);
  };
  for (const { snapshot, events } of await log.read(CONTROLLING, key)) {
    if (snapshot) sessions.clear();
    for (const { charter, participants, released } of snapshot ? GroupState.decode(snapshot).sessions : []) {
      if (released === undefined) seat(charter.focus.sessionId, participants);
    }
    for (const { sessionId, kind } of events.map((bytes) => GroupEvent.decode(bytes))) {
      if (kind?.$case === "callerAdmitted") seat(sessionId, [kind.value.participant]);
      else if (kind?.$case === "membersInvited") seat(sessionId, kind.value.participants);
      else if (kind?.$case === "sessionReleased") sessions.delete(sessionId);
    }
  }
  return sessions;
}
