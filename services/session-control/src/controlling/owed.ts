import type { Participant, Session } from "@talkburst/contracts/controlling";
import type { FloorAssignment, FloorParticipant } from "@talkburst/contracts/floor";
import type { Directive, Invitation, Release } from "@talkburst/contracts/session";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../tagged.ts";
import { roleInSeat } from "./dispatch/roles.ts";
import { isRinging } from "./invitations.ts";
import { type GroupEffect, idOf, isDistinguished, isInvitedToOpening, keyOf } from "./model.ts";
import { channelAssignment, channelInSeat } from "./multicast/channel.ts";

/** A user with no client declines without storing anything, so a lost refusal is made up for by asking again. */
const INVITE_REPEAT_MS = 3000;

export function releaseDirective(
  group: string,
  { id, user }: { id: string; user: string },
  release: Release,
): GroupEffect & { kind: "directive" } {
  return { kind: "directive", user, directive: { participant: id, group, kind: tagged("release", release) } };
}

/** How the initiator wants to be answered holds only for those whom it has called. */
function invitationFor(session: Session, participant: Participant): Invitation {
  const { charter, referrals } = session;
  if (isInvitedToOpening(session, participant)) return charter.invitation;
  const referral = referrals.find(({ id }) => id === participant.referral);
  return referral?.invitation ?? { ...charter.invitation, answerWish: undefined };
}

/** Owed for as long as the participant is there: after a take-over, it shows whether its dialog still is. */
function directiveDebt(session: Session, participant: Participant, ringing: boolean): Debt<GroupEffect>[] {
  const { id, user, relay, phase, roleVersion = 0 } = participant;
  const { charter } = session;
  const { focus, groupName, codec, qoe } = charter;
  const group = keyOf(session);
  const direct = (stage: string, kind: Directive["kind"], repeatMs?: number): Debt<GroupEffect>[] => {
    const seat = {
      focus,
      groupName,
      codec,
      relay,
      qoe,
      ...roleInSeat(session, participant),
      ...channelInSeat(session, participant),
    };
    const directive = { participant: id, group, seat, kind };
    return [
      {
        id: `${id} ${stage} ${relay.epoch} ${roleVersion} ${seat.channelVersion ?? 0}`,
        effect: { kind: "directive", user, directive },
        repeatMs,
      },
    ];
  };
  switch (phase?.$case) {
    case "invited":
      return direct("invite", tagged("invite", invitationFor(session, participant)), INVITE_REPEAT_MS);
    case "admitted": {
      const rings = ringing && id === charter.initiator;
      return direct(`admit ${rings}`, tagged("admit", rings), INVITE_REPEAT_MS);
    }
    case "joined":
      return direct("answer", tagged("answer", phase.value));
    case "released": {
      const receipt = { kind: "releaseDelivered", participant: id } as const;
      return [{ id: `${id} release`, effect: { ...releaseDirective(group, participant, phase.value), receipt } }];
    }
    case undefined:
      return [];
  }
}

function onFloor(participant: Participant): FloorParticipant[] {
  const { id, phase, connection, shownAs, implicitRequest, catchesUp } = participant;
  return phase?.$case === "joined" && connection
    ? [
        {
          id,
          shownAs,
          terms: connection.terms,
          legs: connection.legs,
          implicitRequest,
          catchesUp,
          distinguished: isDistinguished(participant) || undefined,
        },
      ]
    : [];
}

function floorDebt(session: Session): Debt<GroupEffect>[] {
  if (session.rosterVersion === 0 || session.floorClosed) return [];
  const { floor, participants } = session;
  const sessionId = idOf(session);
  const isDeferred = session.deferral !== undefined;
  const assignment: FloorAssignment = {
    sessionId,
    group: keyOf(session),
    qoe: session.charter.qoe,
    oneManyOne: session.charter.oneManyOne,
    channel: channelAssignment(session),
    epoch: floor.epoch,
    version: session.rosterVersion,
    participants: participants.flatMap(onFloor),
    keepsOpening: isDeferred || participants.some((each) => isInvitedToOpening(session, each)) || undefined,
    expectingOthers:
      isDeferred || participants.some(({ phase }) => phase?.$case === "invited" || phase?.$case === "admitted"),
    released: session.released !== undefined,
  };
  const receipt = assignment.released ? ({ kind: "floorClosed", sessionId } as const) : undefined;
  return [
    {
      id: `${sessionId} floor ${floor.epoch} ${assignment.version}`,
      effect: { kind: "floor", instance: floor.instance, assignment, receipt },
    },
  ];
}

/** The floor comes first, so that it knows a participant by the time the answer arrives. */
export function owedBy(session: Session): Debt<GroupEffect>[] {
  const ringing = isRinging(session);
  return [
    ...floorDebt(session),
    ...session.participants.flatMap((participant) => directiveDebt(session, participant, ringing)),
  ];
}
