import type { Refusal } from "@talkburst/contracts/call";
import type { GroupState, Participant, Referral, Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import type { Invitation, Refer } from "@talkburst/contracts/session";
import { tagged } from "../../tagged.ts";
import { roleName } from "../dispatch/roles.ts";
import type { Circumstances, SessionChange } from "../model.ts";

/** A REFER for a session that goes on. */
export interface ReferRequest extends Circumstances {
  readonly state: GroupState;
  readonly session: Session;
  readonly group: Group;
  readonly id: string;
  readonly user: string;
  readonly refer: Refer;
}

export type ReferProcedure = (request: ReferRequest, sender: Participant) => SessionChange[] | Refusal;

export function isFromDispatcher({ state, session, user }: ReferRequest, sender: Participant): boolean {
  return roleName(session, sender) === "dispatcher" && state.dispatcher?.address === user;
}

export function accepted(
  { id, user }: ReferRequest,
  referral: Partial<Referral> & Pick<Referral, "action">,
): SessionChange {
  return tagged("referralAccepted", {
    id,
    user,
    candidates: [],
    wanted: 0,
    joined: 0,
    failed: 0,
    ringing: false,
    ...referral,
  });
}

/** The session's media, in the name of whoever refers. */
export function invitationFrom(
  { session, refer }: ReferRequest,
  sender: Participant,
  enclosures?: Invitation["enclosures"],
): Invitation {
  return { ...session.charter.invitation, caller: sender.shownAs, enclosures, answerWish: refer.answerWish };
}
