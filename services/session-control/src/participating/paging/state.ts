import type { Arrival, Delivery, Letter, PagingEvent, PagingState, Sending } from "@talkburst/contracts/paging";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import { tagged } from "../../tagged.ts";

type PagingChange = NonNullable<PagingEvent["kind"]>;

/** In place of 408, which RFC 4320 forbids as the response to a MESSAGE. */
export const TIMED_OUT = 504;

const NOTHING: PagingState = { sendings: [], arrivals: [] };

export function pagingOf({ paging }: UserState): PagingState {
  return paging ?? NOTHING;
}

export function pagingEvent(kind: PagingChange): UserEvent {
  return { kind: tagged("paging", { kind }) };
}

export function sendingOf(state: UserState, letter: string): Sending | undefined {
  return pagingOf(state).sendings.find((sending) => sending.letter.id === letter);
}

export function arrivalWith(state: UserState, delivery: string): Arrival | undefined {
  return pagingOf(state).arrivals.find(({ deliveries }) => deliveries.some(({ id }) => id === delivery));
}

function withoutPage(letter: Letter): Letter {
  return { ...letter, page: undefined };
}

function owing(sending: Sending, recipients: string[]): Sending {
  return { ...sending, recipients, letter: recipients.length > 0 ? sending.letter : withoutPage(sending.letter) };
}

/** An acceptance tells the sender most, then a client's own refusal, and silence least. */
function rankOf(status: number | undefined): number {
  if (status === undefined) return 0;
  if (status < 300) return 4;
  return status === TIMED_OUT ? 1 : status === 480 ? 2 : 3;
}

function endDelivery(arrival: Arrival, delivery: string, status: number): Arrival {
  const deliveries = arrival.deliveries.filter(({ id }) => id !== delivery);
  if (deliveries.length === arrival.deliveries.length) return arrival;
  return {
    ...arrival,
    deliveries,
    letter: deliveries.length > 0 ? arrival.letter : withoutPage(arrival.letter),
    status: rankOf(status) > rankOf(arrival.status) ? status : arrival.status,
  };
}

function evolve(paging: PagingState, kind: PagingChange): PagingState {
  const { sendings, arrivals } = paging;
  const changeSending = (letter: string, change: (sending: Sending) => Sending): PagingState => ({
    arrivals,
    sendings: sendings.map((sending) => (sending.letter.id === letter ? change(sending) : sending)),
  });
  switch (kind.$case) {
    case "sent":
      return { arrivals, sendings: [...sendings, kind.value] };
    case "handedOver": {
      const isOther = (recipient: string): boolean => recipient !== kind.value.recipient;
      return changeSending(kind.value.letter, (sending) => owing(sending, sending.recipients.filter(isOther)));
    }
    case "answered":
      return changeSending(kind.value.letter, (sending) => owing({ ...sending, answer: kind.value.answer }, []));
    case "answerSent":
      return changeSending(kind.value, (sending) => ({ ...sending, reply: undefined }));
    case "sendingForgotten":
      return { arrivals, sendings: sendings.filter(({ letter }) => letter.id !== kind.value) };
    case "arrived":
      return { sendings, arrivals: [...arrivals, kind.value] };
    case "failedOver": {
      const { delivery, giveUpAt } = kind.value;
      const failOver = (each: Delivery): Delivery =>
        each.id === delivery ? { ...each, ways: each.ways.slice(1), cseq: each.cseq + 1, giveUpAt } : each;
      return { sendings, arrivals: arrivals.map((each) => ({ ...each, deliveries: each.deliveries.map(failOver) })) };
    }
    case "deliveryEnded":
      return { sendings, arrivals: arrivals.map((each) => endDelivery(each, kind.value.delivery, kind.value.status)) };
    case "arrivalForgotten":
      return { sendings, arrivals: arrivals.filter(({ letter }) => letter.id !== kind.value) };
  }
}

export function evolvePaging(state: UserState, { kind }: PagingEvent): UserState {
  if (!kind) return state;
  const paging = evolve(pagingOf(state), kind);
  return { ...state, paging: paging.sendings.length + paging.arrivals.length > 0 ? paging : undefined };
}
