import type { Deferral, Session } from "@talkburst/contracts/controlling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { onStandby } from "../invitations.ts";
import {
  type GroupEffect,
  type GroupPolicy,
  idOf,
  isInvitedToOpening,
  type SessionChange,
  type Turn,
  touchRoster,
} from "../model.ts";

/** For the caller's answer and its grant to get out before the rest of the group is invited. */
export const HEAD_START_MS = 20;
/** How long invitees that say nothing hold the next wave back. */
export const WAVE_PATIENCE_MS = 100;
const LOOK_UP_AGAIN_MS = 250;

export function evolveDeferral(session: Session, { change, at, subject, leavers }: Turn): Session {
  const { deferral, charter } = session;
  if (!deferral) return session;
  const revised = (revision: Partial<Deferral>): Session => ({ ...session, deferral: { ...deferral, ...revision } });
  switch (change.$case) {
    case "waveDue":
      return revised({ dueAt: at });
    case "waveSent": {
      const awaited = Math.max(0, deferral.awaited - change.value);
      return revised({ awaited, waves: deferral.waves + 1, waveAt: at, dueAt: undefined });
    }
    case "deferralEnded": {
      const { standby, keyStandby } = change.value;
      return touchRoster({ ...session, deferral: undefined, standby, charter: { ...charter, keyStandby } });
    }
    case "sessionReleased":
      return { ...session, deferral: undefined };
    default: {
      if (leavers.length === 0 && change.$case !== "participantJoined") return session;
      const newlyTried = leavers.map(({ user }) => user).filter((user) => !deferral.tried.includes(user));
      const endsWait = deferral.answeredAt === undefined && subject?.id === charter.initiator;
      // A wave that was due to find somebody for the caller waits for the head start like the rest.
      return revised({
        tried: [...deferral.tried, ...newlyTried],
        ...(endsWait && { answeredAt: at, dueAt: undefined }),
      });
    }
  }
}

/** Nobody has accepted, and nobody is about to: whoever has not failed is ringing. */
function isSpent(session: Session): boolean {
  const isSilent = session.participants.some(
    (each) => isInvitedToOpening(session, each) && each.phase?.$case === "invited" && !each.phase.value.ringing,
  );
  return !session.established && !isSilent;
}

/** When the next wave is due, or when one that cannot be sent is given up. */
export function deferralDeadline(session: Session, policy: GroupPolicy): number {
  if (!session.deferral) return Infinity;
  const { dueAt, answeredAt, waveAt } = session.deferral;
  if (dueAt !== undefined) return dueAt + policy.inviteTimeout;
  if (answeredAt !== undefined) return answeredAt + HEAD_START_MS;
  return isSpent(session) ? waveAt : waveAt + WAVE_PATIENCE_MS;
}

export function proceedDeferral(session: Session, policy: GroupPolicy, now: number): SessionChange[] {
  if (deferralDeadline(session, policy) > now) return [];
  return [session.deferral?.dueAt === undefined ? tagged("waveDue", {}) : tagged("deferralEnded", onStandby([]))];
}

export function waveDebt(session: Session): Debt<GroupEffect>[] {
  if (session.deferral?.dueAt === undefined) return [];
  const wave = { sessionId: idOf(session), after: session.deferral.waves };
  return [{ id: `${wave.sessionId} wave ${wave.after}`, effect: { kind: "wave", wave }, repeatMs: LOOK_UP_AGAIN_MS }];
}
