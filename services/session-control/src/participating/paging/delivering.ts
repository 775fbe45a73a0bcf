import type { Page, Refusal } from "@talkburst/contracts/call";
import type { Arrival, Delivery, Letter } from "@talkburst/contracts/paging";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Response } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { statusForCaller } from "../../warnings.ts";
import { refuseInviter, withoutBarredContent } from "../access/access.ts";
import { request, toEdge } from "../messages.ts";
import {
  only,
  REPEAT_MS,
  type Situation,
  type Subscription,
  TRANSACTION_LIMIT_MS,
  type UserDecision,
  type UserEffect,
} from "../model.ts";
import { GROUP_ADVERTISEMENT_TAG, type Reach, reachesOf } from "../registration/reach.ts";
import { settingsOf } from "../settings/publications.ts";
import { refuseArrival } from "./limits.ts";
import { arrivalWith, pagingEvent, pagingOf, TIMED_OUT } from "./state.ts";

/** RFC 5626 section 7; and 503 is how an edge reports a broken connection. Any other is the client's own word. */
const FLOW_FAILURES: readonly number[] = [408, 430, 503];

function verdictOn({ id, sender }: Letter, answer: Refusal): UserEffect {
  return { kind: "page", user: sender.address, command: { kind: tagged("verdict", { letter: id, answer }) } };
}

function reachesFor(state: UserState, page: Page, subscription: Subscription | undefined, now: number): Reach[] {
  const isAlert = page.kind?.$case === "alert";
  return reachesOf(state, now, subscription?.proxy, isAlert ? {} : { feature: GROUP_ADVERTISEMENT_TAG }).filter(
    ({ client, flow }) =>
      (flow.trusted || !subscription?.missing) && !(isAlert && settingsOf(state, client).alertsBarred),
  );
}

/** RFC 5626 section 7: a client gets it over one flow at a time. */
function deliveriesOver(reaches: readonly Reach[], letter: Letter, now: number): Delivery[] {
  return [...new Set(reaches.map(({ client }) => client))].map((client, index) => ({
    id: `${letter.id}m${index}`,
    ways: reaches
      .filter((reach) => reach.client === client)
      .map(({ flow, target, route, throughCore }) => ({ flow, target, route, throughCore })),
    cseq: 1,
    giveUpAt: now + TRANSACTION_LIMIT_MS,
  }));
}

/** A page comes for the user. A refusal is not stored, so an address that nobody has keeps no state. */
export function takeLetter(
  state: UserState,
  letter: Letter,
  subscription: Subscription | undefined,
  { now }: Situation,
): UserDecision {
  const refuse = (refusal: Refusal): UserDecision => (letter.awaited ? only(verdictOn(letter, refusal)) : {});
  const isKnown = pagingOf(state).arrivals.some((each) => each.letter.id === letter.id);
  if (isKnown || !letter.page || letter.expiresAt <= now) return {};
  const access = subscription?.access;
  const rejected = refuseInviter(access, { inviter: letter.sender.address, anonymous: false, now });
  if (rejected) return refuse(rejected);
  const reaches = reachesFor(state, letter.page, subscription, now);
  if (reaches.length === 0) return refuse({ status: 480 });

  const page = { ...letter.page, enclosures: withoutBarredContent(access, letter.page.enclosures) };
  const arrival: Arrival = { letter: { ...letter, page }, deliveries: deliveriesOver(reaches, letter, now) };
  const tooMany = refuseArrival(state, arrival);
  return tooMany ? refuse(tooMany) : { events: [pagingEvent(tagged("arrived", arrival))] };
}

function statusForSender(status: number): number {
  if (status < 300) return status === 202 ? status : 200;
  return status === 408 ? TIMED_OUT : statusForCaller(status);
}

function concludeAttempt({ id: delivery, ways }: Delivery, status: number, now: number): UserEvent {
  if (FLOW_FAILURES.includes(status) && ways.length > 1)
    return pagingEvent(tagged("failedOver", { delivery, giveUpAt: now + TRANSACTION_LIMIT_MS }));
  return pagingEvent(tagged("deliveryEnded", { delivery, status: statusForSender(status) }));
}

export function takeMessageResponse(state: UserState, response: Response, { now }: Situation): UserDecision {
  const { dialogId, cseq, status } = response;
  const delivery = arrivalWith(state, dialogId)?.deliveries.find(({ id }) => id === dialogId);
  // A 2xx counts even over a flow that was given up: the client has the page.
  if (!delivery || status < 200 || (status >= 300 && cseq !== delivery.cseq)) return {};
  return { events: [concludeAttempt(delivery, status, now)] };
}

export function arrivalDeadline({ letter, deliveries }: Arrival): number {
  return deliveries.length > 0 ? Math.min(...deliveries.map(({ giveUpAt }) => giveUpAt)) : letter.expiresAt;
}

export function proceedArrival(arrival: Arrival, now: number): UserEvent[] {
  if (arrivalDeadline(arrival) > now) return [];
  if (arrival.deliveries.length === 0) return [pagingEvent(tagged("arrivalForgotten", arrival.letter.id))];
  return arrival.deliveries.filter(({ giveUpAt }) => giveUpAt <= now).map((each) => concludeAttempt(each, 408, now));
}

export function arrivalDebts(user: string, { letter, deliveries, status }: Arrival): Debt<UserEffect>[] {
  const { sender, page } = letter;
  const messages = deliveries.flatMap(({ id, ways: [way], cseq }) => {
    if (!way) return [];
    const remote = { address: user, displayName: "" };
    // The other recipients of the letter have deliveries of the same id.
    const callId = `${id}-${encodeURIComponent(user)}`;
    const peer = { ...way, callId, ours: true, local: sender, remote, allowsUpdate: false };
    const message = request(user, { id, peer }, "MESSAGE", cseq, { page, statement: { asserted: sender } });
    return { id: `${id} message ${cseq}`, effect: toEdge("request", message), repeatMs: REPEAT_MS };
  });
  // As a forking proxy would: the first 2xx, or else the best once all have answered.
  if (!letter.awaited || status === undefined || (status >= 300 && deliveries.length > 0)) return messages;
  return [{ id: `${letter.id} verdict`, effect: verdictOn(letter, { status }) }, ...messages];
}
