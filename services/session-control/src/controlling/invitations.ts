import { type Party, SessionType } from "@talkburst/contracts/call";
import type { Participant, Session } from "@talkburst/contracts/controlling";
import type { Answer } from "@talkburst/contracts/session";
import { tagged } from "../tagged.ts";
import { type GroupPolicy, holdsSeat, idOf, type SessionChange } from "./model.ts";
import { type FleetView, legPlacer, relaysOf } from "./placement.ts";

export function inviteMembers(
  sessionId: string,
  invitedBefore: number,
  members: readonly Party[],
  nextRelay: () => string,
): SessionChange[] {
  const participants = members.map(
    (member, index): Participant => ({
      id: `${sessionId}i${(invitedBefore + index).toString(36)}`,
      user: member.address,
      shownAs: member,
      relay: { instance: nextRelay(), epoch: 1 },
      implicitRequest: false,
      invitee: true,
      joinedAt: 0,
      calledAt: 0,
      movedAt: 0,
      phase: tagged("invited", { ringing: false, unconfirmed: false }),
    }),
  );
  return participants.length > 0 ? [tagged("membersInvited", { participants })] : [];
}

/** 7.2.1.3.1, on a refusal, step 2: the seat goes to a member for whom there was no room. */
export function inviteStandby(session: Session, fleet: FleetView, policy: GroupPolicy): SessionChange[] {
  const next = session.standby.find(
    ({ address }) => !session.participants.some((each) => each.user === address && holdsSeat(each)),
  );
  const nextRelay = next && legPlacer(idOf(session), relaysOf(session), fleet, policy);
  return nextRelay ? inviteMembers(idOf(session), session.invitations, [next], nextRelay) : [];
}

/** The initiator of a pre-arranged session waits for the first invitee. Every other caller is answered at once. */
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
