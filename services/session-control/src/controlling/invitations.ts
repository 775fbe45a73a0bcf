import { type Party, SessionType } from "@talkburst/contracts/call";
import {
  type Charter,
  type DeferralEnded,
  type Participant,
  Role,
  type Session,
} from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Answer } from "@talkburst/contracts/session";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, idOf, type SessionChange, seatOf } from "./model.ts";
import { type FleetView, legPlacer, relaysOf } from "./placement.ts";
import { allows } from "./rules.ts";

export interface Invitee extends Party {
  /** Its inviter asks that it not be shown in lists. */
  readonly hidden?: boolean;
  readonly role?: Role;
}

export function inviteMembers(
  sessionId: string,
  invitedBefore: number,
  invitees: readonly Invitee[],
  nextRelay: () => string,
  referral?: string,
): SessionChange[] {
  const participants = invitees.map(
    ({ address, displayName, hidden, role }, index): Participant => ({
      id: `${sessionId}i${(invitedBefore + index).toString(36)}`,
      user: address,
      shownAs: { address, displayName },
      relay: { instance: nextRelay(), epoch: 1 },
      implicitRequest: false,
      invitee: true,
      joinedAt: 0,
      calledAt: 0,
      movedAt: 0,
      phase: tagged("invited", { ringing: false, unconfirmed: false }),
      hidden: hidden || undefined,
      role,
      referral,
    }),
  );
  return participants.length > 0 ? [tagged("membersInvited", { participants })] : [];
}

/** A dispatcher is made by nomination instead. */
export function hasKeyParticipants({ oneManyOne, focus }: Charter): boolean {
  return oneManyOne === true && focus.dispatch === undefined;
}

export function keyRole(group: Group, charter: Charter, user: string): Role | undefined {
  return hasKeyParticipants(charter) && allows(group, { user }, "is-key-participant") ? Role.DISTINGUISHED : undefined;
}

/** Key participants come first, since without one nobody is heard. It reads no more of the lists than it must. */
export function nextInvitees(
  keys: readonly Party[],
  listed: readonly Invitee[],
  passedOver: ReadonlySet<string>,
  most: number,
): Invitee[] {
  const chosen = new Map<string, Invitee>();
  const chooseFrom = (parties: readonly Invitee[], role?: Role): void => {
    for (const party of parties) {
      if (chosen.size >= most) return;
      if (!passedOver.has(party.address) && !chosen.has(party.address)) chosen.set(party.address, { ...party, role });
    }
  };
  chooseFrom(keys, Role.DISTINGUISHED);
  chooseFrom(listed);
  return [...chosen.values()];
}

/** Members for whom there is no room, as they are stored. */
export function onStandby(members: readonly Invitee[]): DeferralEnded {
  return {
    standby: members.map(({ address, displayName }) => ({ address, displayName })),
    keyStandby: members.filter(({ role }) => role === Role.DISTINGUISHED).map(({ address }) => address),
  };
}

/** 7.2.1.3.1, on a refusal, step 2: the seat goes to a member for whom there was no room. */
export function inviteStandby(session: Session, fleet: FleetView, policy: GroupPolicy): SessionChange[] {
  const next = policy.inviteStandby ? session.standby.find(({ address }) => !seatOf(session, address)) : undefined;
  const nextRelay = next && legPlacer(idOf(session), relaysOf(session), fleet, policy);
  if (!nextRelay) return [];
  const role = session.charter.keyStandby.includes(next.address) ? Role.DISTINGUISHED : undefined;
  return inviteMembers(idOf(session), session.invitations, [{ ...next, role }], nextRelay);
}

/** An initiator that invites others waits for the first invitee. Every other caller is answered at once. */
function answerFor(session: Session, { id }: Participant, prepared: Answer, policy: GroupPolicy): Answer | undefined {
  const { initiator, focus } = session.charter;
  if (id !== initiator || focus.type === SessionType.CHAT || session.established) return prepared;
  const expected = session.participants.some(({ phase }) => phase?.$case === "invited" && phase.value.unconfirmed);
  return expected && policy.unconfirmedAnswers ? { ...prepared, unconfirmed: true } : undefined;
}

/** Answers the callers whose user plane is ready (7.2.1.3.1, notes 8 to 10). */
export function answerCallers(session: Session, policy: GroupPolicy): SessionChange[] {
  return session.participants.flatMap((participant) => {
    const { id, phase, connection, shownAs } = participant;
    const answer =
      phase?.$case === "admitted" && connection ? answerFor(session, participant, phase.value, policy) : undefined;
    return answer ? [tagged("participantJoined", { participant: id, shownAs, answer })] : [];
  });
}

export function isRinging(session: Session): boolean {
  return session.participants.some(({ phase }) => phase?.$case === "invited" && phase.value.ringing);
}
