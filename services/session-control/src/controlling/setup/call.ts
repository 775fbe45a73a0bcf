import type { DispatchType, Party, Refusal, SessionType, Warning } from "@talkburst/contracts/call";
import type { GroupState, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Join } from "@talkburst/contracts/session";
import type { Check } from "../check.ts";
import type { Invitee } from "../invitations.ts";
import type { Circumstances } from "../model.ts";

/** A user's call to a group, a session identity or the conference factory. */
export interface Call extends Circumstances {
  readonly state: GroupState;
  readonly user: string;
  readonly join: Join;
  readonly group: Group;
  /** The session that it would join. */
  readonly ongoing: Session | undefined;
}

/** The session that a call opens. */
export interface Opening {
  readonly type: SessionType;
  readonly invitees: readonly Invitee[];
  /** They are the group's list, which can be read again, so they need not all be invited at once. */
  readonly wholeGroup?: boolean;
  readonly dispatch?: DispatchType;
  /** In a dispatch session, who may be asked to be its dispatcher. Without them, the caller is. */
  readonly dispatchers?: readonly Party[];
  /** Sessions that end for it. */
  readonly replaces?: readonly Session[];
  /** What the 200 says. */
  readonly warning?: Warning;
}

export interface Procedure {
  /** The first refusal wins, so the order is normative. */
  readonly checks: readonly Check<Call>[];
  /** The last step of a procedure that opens a session. */
  readonly open?: (call: Call) => Opening | Refusal;
  /** The call itself requests the floor (PoC Control Plane 5.11). */
  readonly implicitRequest: boolean;
  /** What the 200 says. */
  readonly warning?: Warning;
}
