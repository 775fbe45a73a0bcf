import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { MediaNotice } from "@talkburst/contracts/session";
import type { Debt } from "@talkburst/event-log";
import { branchesOf } from "../invitation/branches.ts";
import { changed, isLive, type Situation, type UserDecision, type UserEffect } from "../model.ts";
import { deliveryDeadline, deliveryDebts, proceedDelivering, takeDelivery } from "./delivering.ts";
import { proceedSending, sendingDeadline, sendingDebts, takeVerdict } from "./sending.ts";

export { takeDeliveryResponse } from "./delivering.ts";
export { noteMediaAnswered, takeMedia } from "./sending.ts";

/** Of the branches of an invitation, the participant is the one that has accepted. */
export function takeMediaNotice(state: UserState, { participant, kind }: MediaNotice): UserDecision {
  const dialog = branchesOf(state, participant).find((each) => isLive(each) && each.phase?.$case !== "invited");
  if (!dialog || !kind) return {};
  return changed(
    dialog,
    kind.$case === "verdict" ? takeVerdict(dialog, kind.value) : takeDelivery(state, dialog, kind.value),
  );
}

export function proceedDiscrete(state: UserState, dialog: Dialog, { now }: Situation): UserDecision {
  return changed(dialog, [...proceedSending(dialog, now), ...proceedDelivering(state, dialog, now)]);
}

export function discreteDeadline(state: UserState, dialog: Dialog): number {
  return Math.min(sendingDeadline(dialog), deliveryDeadline(state, dialog));
}

export function discreteDebts(user: string, dialog: Dialog): Debt<UserEffect>[] {
  return [...sendingDebts(user, dialog), ...deliveryDebts(user, dialog)];
}
