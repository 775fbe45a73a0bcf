import { type Participant, Role, type Session } from "@talkburst/contracts/controlling";
import type { Connection, Departure, Progress } from "@talkburst/contracts/session";
import { tagged } from "../tagged.ts";
import { shownAsOf } from "./identity.ts";
import { inviteStandby } from "./invitations.ts";
import { type GroupPolicy, holdsSeat, isInvitedToOpening, type SessionChange } from "./model.ts";
import type { FleetView } from "./placement.ts";

export function takeProgress({ id, phase }: Participant, news: Progress): SessionChange[] {
  if (phase?.$case !== "invited") return [];
  const before = phase.value;
  const progress = { ringing: before.ringing || news.ringing, unconfirmed: before.unconfirmed || news.unconfirmed };
  const isNews = progress.ringing !== before.ringing || progress.unconfirmed !== before.unconfirmed;
  return isNews ? [tagged("invitationProgressed", { participant: id, progress })] : [];
}

/** An invitee whose user plane is ready has accepted. */
export function takeConnection(
  session: Session,
  participant: Participant,
  connection: Connection,
  policy: GroupPolicy,
): SessionChange[] {
  const { id, phase, shownAs: listed } = participant;
  if (!holdsSeat(participant) || connection.version <= (participant.connection?.version ?? -1)) return [];
  // The nick name is kept once, in what the others see.
  const connected = tagged("participantConnected", { participant: id, connection: { ...connection, nickName: "" } });
  if (phase?.$case !== "invited") return [connected];
  const persona = participant.hidden && !connection.anonymous ? { anonymous: true, nickName: "" } : connection;
  const shownAs = shownAsOf(session, listed, persona, policy);
  const answer = { unconfirmed: false, moreWarnings: [] };
  // One that answers by hand takes seconds, and would stay that far behind the talker.
  const isAutomatic = phase.value.unconfirmed || !phase.value.ringing;
  const catchesUp = (isAutomatic && isInvitedToOpening(session, participant)) || undefined;
  return [connected, tagged("participantJoined", { participant: id, shownAs, answer, catchesUp })];
}

export function takeDeparture(
  session: Session,
  { id, phase, role, referral }: Participant,
  departure: Departure,
  fleet: FleetView,
  policy: GroupPolicy,
): SessionChange[] {
  if (phase?.$case === "released") return [tagged("participantRemoved", id)];
  const left = tagged("participantLeft", { participant: id, departure });
  const freesSeat = phase?.$case === "invited" && role !== Role.NOMINATED && referral === undefined;
  return freesSeat ? [left, ...inviteStandby(session, fleet, policy)] : [left];
}
