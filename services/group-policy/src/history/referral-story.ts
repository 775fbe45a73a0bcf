import type { PetitionRefused, Referral, ReferralEnded } from "@talkburst/contracts/controlling";
import type { Happening } from "./entries.ts";
import { actionName, outcomeJson, whyRefused } from "./wording.ts";

/** A referral that the session's end cuts short has no event that would let it be forgotten. */
const REMEMBERED_REFERRALS = 2000;

/** What REFERs and SUBSCRIBEs add to the timeline. */
export class ReferralStory {
  readonly #referrals = new Map<string, { facts: Pick<Happening, "user" | "action">; isOver: boolean }>();

  senderOf(referral: string | undefined): string | undefined {
    return referral === undefined ? undefined : this.#referrals.get(referral)?.facts.user;
  }

  /** One that needs nobody's answer may come with its outcome. */
  accepted({ id, user, action, outcome }: Referral): Happening[] {
    const facts = { user, action: actionName(action) };
    this.#referrals.set(id, { facts, isOver: false });
    const [oldest = ""] = this.#referrals.keys();
    if (this.#referrals.size > REMEMBERED_REFERRALS) this.#referrals.delete(oldest);
    return [{ type: "referral-accepted", ...facts, referral: id }, ...(outcome ? this.ended({ id, outcome }) : [])];
  }

  ended({ id, outcome }: ReferralEnded): Happening[] {
    const known = this.#referrals.get(id);
    if (known?.isOver) return [];
    if (known) known.isOver = true;
    return [{ type: "referral-ended", ...known?.facts, referral: id, ...outcomeJson(outcome) }];
  }

  refused({ user, action, refusal }: PetitionRefused): Happening {
    return action === undefined
      ? { type: "subscription-refused", user, ...whyRefused(refusal) }
      : { type: "referral-refused", user, action: actionName(action), ...whyRefused(refusal) };
  }
}
