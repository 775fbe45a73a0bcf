import type { Ending, Session } from "../api/session.ts";
import type { Terms } from "../media/negotiation.ts";
import type { UserPlane, UserPlaneListener } from "../media/user-plane.ts";
import type { Change } from "../signalling/changes.ts";
import type { InviteUsage, UsageListener } from "../signalling/invite-usage.ts";
import type { Referrals } from "../signalling/referrals.ts";

/** An established dialog with its media. */
export interface Link {
  readonly usage: InviteUsage;
  readonly referrals: Referrals;
  readonly plane: UserPlane;
}

/** A session, as its bearer sees it. */
export interface Passenger extends UserPlaneListener, Omit<UsageListener, "invited"> {
  readonly session: Session;
}

/** What a session goes over: a dialog of its own, or for a time that of a Pre-established Session. */
export interface Bearer {
  readonly link: Link;
  readonly preEstablished: boolean;
  /** As they are at the start. */
  readonly terms: Terms;
  /** Packets that came early are passed on before this returns. */
  carry(passenger: Passenger): void;
  change(change: Change): Promise<void>;
  /** Ends the session at once. Resolves when the server has taken note, or cannot. */
  leave(): Promise<void>;
}

/** Nothing of a link outlasts its dialog but the reports that REFERs still await. */
export function dismantle({ referrals, plane }: Link): void {
  referrals.seal();
  plane.close();
}

/** PoC Control Plane 6.1.3.3: the session and the dialog end together. */
export function onDemand(link: Link, terms: Terms): Bearer {
  const { usage, plane } = link;
  return {
    link,
    terms,
    preEstablished: false,
    carry(passenger: Passenger): void {
      usage.listen({
        renegotiated: (next): void => {
          passenger.renegotiated(next);
          plane.connect(next, passenger);
        },
        recast: (role) => passenger.recast(role),
        announced: (description) => passenger.announced(description),
        delivered: (parcel) => passenger.delivered(parcel),
        ended: (ending: Ending): void => {
          passenger.ended(ending);
          dismantle(link);
        },
      });
      plane.connect(terms, passenger);
    },
    change: (change) => usage.change(change),
    leave(): Promise<void> {
      usage.end({ reason: "local" });
      return usage.finished;
    },
  };
}
