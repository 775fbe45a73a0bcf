import type { PagingCommand } from "@talkburst/contracts/paging";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Debt } from "@talkburst/event-log";
import type { Situation, Subscription, UserDecision, UserEffect } from "../model.ts";
import { arrivalDeadline, arrivalDebts, proceedArrival, takeLetter } from "./delivering.ts";
import { noteAnswerSent, noteHandover, proceedSending, sendingDeadline, sendingDebts, takeVerdict } from "./sending.ts";
import { pagingOf } from "./state.ts";

export { takeMessageResponse } from "./delivering.ts";
export { takeMessage } from "./sending.ts";
export { evolvePaging } from "./state.ts";

/** Only "deliver" needs the subscription. */
export function takePagingCommand(
  state: UserState,
  { kind }: PagingCommand,
  subscription: Subscription | undefined,
  situation: Situation,
): UserDecision {
  switch (kind?.$case) {
    case "deliver":
      return takeLetter(state, kind.value, subscription, situation);
    case "verdict":
      return takeVerdict(state, kind.value);
    case "handedOver":
      return noteHandover(state, kind.value);
    case "answerSent":
      return noteAnswerSent(state, kind.value);
    case undefined:
      return {};
  }
}

export function proceedPaging(state: UserState, { now }: Situation): UserEvent[] {
  const { sendings, arrivals } = pagingOf(state);
  return [
    ...sendings.flatMap((sending) => proceedSending(sending, now)),
    ...arrivals.flatMap((arrival) => proceedArrival(arrival, now)),
  ];
}

export function pagingDeadline(state: UserState): number {
  const { sendings, arrivals } = pagingOf(state);
  return Math.min(...sendings.map(sendingDeadline), ...arrivals.map(arrivalDeadline));
}

export function pagingDebts(state: UserState): Debt<UserEffect>[] {
  const { sendings, arrivals } = pagingOf(state);
  return [...arrivals.flatMap((arrival) => arrivalDebts(state.address, arrival)), ...sendings.flatMap(sendingDebts)];
}
