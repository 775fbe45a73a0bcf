import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { Deferral, GroupState, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import { tagged } from "../../tagged.ts";
import { canHold, capacityOf, freeSeats, MAX_STANDBY } from "../capacity.ts";
import { hasKeyParticipants, inviteMembers, nextInvitees, onStandby } from "../invitations.ts";
import { keyParticipantsOf } from "../members.ts";
import { type GroupCommand, type GroupPolicy, idOf, type SessionChange } from "../model.ts";
import { legPlacer, relaysOf } from "../placement.ts";
import { isMember } from "../rules.ts";

// One acceptance is enough to answer the caller, so a large group is invited in waves, and the caller's leg, answer and
// floor compete with only a few invitations. This file says who is in a wave, and deferral.ts when it goes out.

export const FIRST_WAVE = 8;
const WIDENING = 4;
/** Other commands, and other aggregates, get their turn between two commits of this size. */
export const WIDEST_WAVE = 256;
/** A list may have grown to any length since the opening. */
const MOST_INVITATIONS = MAX_PARTICIPANTS + MAX_STANDBY;

/** Undefined for a group that is invited at once: a small one, or one whose members do not all fit. */
export function deferralFor(group: Group, caller: string, now: number): Deferral | undefined {
  const others = group.members.length - Number(isMember(group, caller));
  const isDeferred = others > FIRST_WAVE && others < capacityOf(group);
  return isDeferred ? { awaited: others - FIRST_WAVE, tried: [], waves: 1, waveAt: now } : undefined;
}

function widthOf({ waves, answeredAt }: Deferral): number {
  return answeredAt === undefined ? Math.min(FIRST_WAVE * WIDENING ** waves, WIDEST_WAVE) : WIDEST_WAVE;
}

/** Callers and REFERs may have taken seats, and the group's other sessions the bytes that a longer list would need. */
function roomFor(width: number, state: GroupState, session: Session, group: Group): number {
  const { awaited = 0 } = session.deferral ?? {};
  const isCramped = state.sessions.length > 1 && width > awaited && !canHold(state, width - awaited);
  const limits = [freeSeats(session, group), MOST_INVITATIONS - session.invitations, isCramped ? awaited : Infinity];
  return Math.max(0, Math.min(...limits));
}

/** While the group cannot be read or no relay runs, nothing happens, and the wave stays owed. */
export function sendWave(
  state: GroupState,
  session: Session,
  { after, group, fleet }: GroupCommand & { kind: "wave" },
  policy: GroupPolicy,
): SessionChange[] {
  const { deferral, charter, participants } = session;
  if (deferral?.dueAt === undefined || deferral.waves !== after || group === "unavailable") return [];
  if (!group?.inviteMembers) return [tagged("deferralEnded", onStandby([]))];
  const nextRelay = legPlacer(idOf(session), relaysOf(session), fleet, policy);
  if (!nextRelay) return [];

  const width = widthOf(deferral);
  const room = roomFor(width, state, session, group);
  const fillsUp = room <= width;
  const keys = hasKeyParticipants(charter) ? keyParticipantsOf(group) : [];
  const passedOver = new Set([...deferral.tried, ...participants.map(({ user }) => user)]);
  const next = nextInvitees(keys, group.members, passedOver, fillsUp ? room + MAX_STANDBY : width + 1);
  const wave = next.slice(0, Math.min(width, room));
  const rest = next.slice(wave.length);
  return [
    ...inviteMembers(idOf(session), session.invitations, wave, nextRelay),
    fillsUp || rest.length === 0 ? tagged("deferralEnded", onStandby(rest)) : tagged("waveSent", wave.length),
  ];
}
