import type { Notifier } from "@talkburst/contracts/participating";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { toEdge } from "../messages.ts";
import { REPEAT_MS, type UserEffect } from "../model.ts";
import { petition } from "./notifier.ts";

export function notifierDebts(user: string, notifier: Notifier): Debt<UserEffect>[] {
  const { id, interest, asking, response, unanswered, news, over } = notifier;
  const debts: Debt<UserEffect>[] = [];
  if (response) {
    const { transaction } = response.reply;
    const receipt = { kind: "petitionAnswered", notifier: id, transaction } as const;
    debts.push({ id: `${id} respond ${transaction}`, effect: { ...toEdge("respond", response), receipt } });
  }
  if (unanswered) {
    const { request } = unanswered;
    debts.push({ id: `${id} notify ${request.cseq}`, effect: toEdge("request", request), repeatMs: REPEAT_MS });
  }
  // A refusal is not stored by the Controlling Function, so a lost one is made up for by asking again.
  const repeatMs = asking && REPEAT_MS;
  if (interest?.$case === "refer" && interest.value.request && asking) {
    debts.push({
      id: `${id} ask`,
      effect: petition(user, notifier, tagged("refer", interest.value.request)),
      repeatMs,
    });
  } else if (interest?.$case === "watch" && !unanswered && !news && !over) {
    const effect = petition(user, notifier, tagged("watch", interest.value));
    debts.push({ id: `${id} watch ${interest.value.serial}`, effect, repeatMs });
  }
  return debts;
}
