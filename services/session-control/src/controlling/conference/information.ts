import type { ConferenceUser } from "@talkburst/contracts/call";
import type { Participant, Session } from "@talkburst/contracts/controlling";
import type { ConferenceUpdate, Watch } from "@talkburst/contracts/session";
import { roleName } from "../dispatch/roles.ts";
import { hasJoined, type Turn, update } from "../model.ts";

// Participant Information (RFC 4575). Every change has a version, and a subscriber's cursor says up to which it has been
// told, so nothing is kept or queued for each subscriber. Invitees are not listed until they have joined: one that then
// answers anonymously would have been named.

/** Keeps a NOTIFY within a few packets. The users of a larger session follow in partial states. */
export const USERS_PER_NOTIFY = 20;
/** A subscriber that has missed more departures gets a full state. */
export const REMEMBERED_DEPARTURES = 50;

export function evolveInformation(session: Session, { change, subject, leavers }: Turn): Session {
  if (!subject || (!hasJoined(subject) && change.$case !== "participantJoined")) return session;
  const version = session.conferenceVersion + 1;
  const next = { ...session, conferenceVersion: version };
  if (leavers.length > 0) {
    const gone = [...session.gone, { address: subject.shownAs.address, version }];
    const forgotten = gone.length > REMEMBERED_DEPARTURES ? gone.shift() : undefined;
    return { ...next, gone, goneHorizon: forgotten?.version ?? session.goneHorizon };
  }
  if (change.$case === "participantJoined" || change.$case === "roleChanged")
    return update(next, subject.id, { listedAt: version, changedAt: version });
  const holdChanges =
    change.$case === "participantConnected" && !change.value.connection.onHold !== !subject.connection?.onHold;
  return holdChanges ? update(next, subject.id, { changedAt: version }) : session;
}

function userOf(session: Session, participant: Participant): ConferenceUser {
  const { shownAs, connection, invitee } = participant;
  return { shownAs, onHold: connection?.onHold ?? false, dialedOut: invitee, role: roleName(session, participant) };
}

/** What a subscriber is to be told next, if anything. */
export function updateFor(session: Session, { serial, cursor, limited }: Watch): ConferenceUpdate | undefined {
  const { conferenceVersion: latest, charter } = session;
  if (cursor?.users === latest && cursor.departures === latest) return undefined;
  const known = cursor && cursor.departures >= session.goneHorizon ? cursor : undefined;
  const versionOf = ({ listedAt = 0, changedAt = 0 }: Participant): number => (limited ? listedAt : changedAt);
  const joined = session.participants.filter(hasJoined);
  const untold = joined.filter((each) => !known || versionOf(each) > known.users);
  const versions = untold.map(versionOf).toSorted((a, b) => a - b);
  const upTo = versions.length > USERS_PER_NOTIFY ? (versions[USERS_PER_NOTIFY - 1] ?? latest) : latest;
  const users = untold.filter((each) => versionOf(each) <= upTo).map((each) => userOf(session, each));
  const departed = session.gone
    .filter(({ version }) => known && version > known.departures)
    .map(({ address }) => address);
  // One that has come back is among the users, now or in a later state.
  const gone = [...new Set(departed)].filter((address) => !joined.some(({ shownAs }) => shownAs.address === address));
  if (known && users.length + gone.length === 0) return undefined;
  const state = { full: !known, limited, displayName: charter.groupName, userCount: joined.length, users, gone };
  return { serial, cursor: { users: upTo, departures: latest }, state, continued: users.length < untold.length };
}
