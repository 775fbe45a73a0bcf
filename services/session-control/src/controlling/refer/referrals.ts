import type { Outcome } from "@talkburst/contracts/call";
import { type Referral, ReferralAction, type Session } from "@talkburst/contracts/controlling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { type GroupEffect, isInvited, keyOf, type SessionChange, type Turn } from "../model.ts";

const REMEMBERED_REFERRALS = 16;

function revise(session: Session, id: string | undefined, change: (before: Referral) => Partial<Referral>): Session {
  if (id === undefined) return session;
  return {
    ...session,
    referrals: session.referrals.map((each) => (each.id === id ? { ...each, ...change(each) } : each)),
  };
}

export function evolveReferrals(session: Session, { change, subject, leavers, departure }: Turn): Session {
  const arrival = ({ joined }: Referral): Partial<Referral> => ({ joined: joined + 1 });
  const { status = 487, warning } = departure;
  const failure = ({ failed, lowestRefusal = Infinity }: Referral): Partial<Referral> => ({
    failed: failed + 1,
    ...(status < lowestRefusal && { lowestRefusal: status, lowestWarning: warning }),
  });
  switch (change.$case) {
    case "referralAccepted":
      return { ...session, referrals: [...session.referrals, change.value] };
    case "referralEnded":
      return revise(session, change.value.id, () => ({ outcome: change.value.outcome }));
    case "referralRemoved":
      return {
        ...session,
        referrals: session.referrals.filter(({ id }) => id !== change.value),
        pastReferrals: [...session.pastReferrals, change.value].slice(-REMEMBERED_REFERRALS),
      };
    case "invitationProgressed":
      return change.value.progress.ringing ? revise(session, subject?.referral, () => ({ ringing: true })) : session;
    case "participantJoined":
      return revise(session, subject?.referral, arrival);
    default: {
      // An invitee that has called the session instead is in it all the same.
      const count = departure.reason === "replaced" ? arrival : failure;
      return leavers.filter(isInvited).reduce((next, { referral }) => revise(next, referral, count), session);
    }
  }
}

/** It names nobody: an invitee may have chosen to be anonymous. */
function tally({ joined, wanted }: Referral): Outcome["warning"] {
  return wanted > 1 ? warnings.own(`${joined} of ${wanted} have joined`) : undefined;
}

/** Adding is over when every invitation has had its answer, and anything is when the session ends. */
export function concludeReferrals({ referrals, released }: Session, now: number): SessionChange[] {
  return referrals.flatMap((referral) => {
    const { id, action, wanted, joined, failed, lowestRefusal = 487, outcome, waitUntil = 0 } = referral;
    const adds = action === ReferralAction.ADD;
    if (outcome || (released === undefined && !(adds && joined + failed >= wanted && waitUntil <= now))) return [];
    const status = adds && joined > 0 ? 200 : lowestRefusal;
    return [tagged("referralEnded", { id, outcome: { status, warning: tally(referral) ?? referral.lowestWarning } })];
  });
}

/** When a referral that waits for nothing but the time has its outcome. */
export function referralDeadlines({ referrals }: Session): number[] {
  return referrals.flatMap(({ outcome, joined, failed, wanted, waitUntil }) =>
    !outcome && joined + failed >= wanted ? (waitUntil ?? []) : [],
  );
}

export function referralDebts(session: Session): Debt<GroupEffect>[] {
  return session.referrals.map((referral) => {
    const { id, user, wanted, joined, failed, ringing, outcome: last } = referral;
    const isPartlyDone = wanted > 1 && joined > 0;
    const outcome =
      last ?? (isPartlyDone ? { status: 183, warning: tally(referral) } : { status: ringing ? 180 : 100 });
    const step = 1 + Number(ringing) + joined + (last ? failed + 1 : 0);
    const bulletin = {
      id,
      group: keyOf(session),
      focus: session.charter.focus,
      kind: tagged("progress", { step, outcome }),
    };
    return {
      id: `${id} progress ${step}`,
      effect: { kind: "bulletin", user, bulletin, receipt: last && { kind: "bulletinDelivered", id } },
    };
  });
}
