import { Page, type Party, type Refusal } from "@talkburst/contracts/call";
import type { Handover, PagingCommand, Sending, Verdict } from "@talkburst/contracts/paging";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Message, ReplyPath } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { lostMedia, passOn, refuseMedia } from "../../controlling/enclosures.ts";
import { tagged } from "../../tagged.ts";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { nickNameOf } from "../dialog/admission.ts";
import { respond, response, toEdge } from "../messages.ts";
import {
  only,
  REPEAT_MS,
  type Situation,
  type Subscription,
  TRANSACTION_LIMIT_MS,
  type UserCommand,
  type UserDecision,
  type UserEffect,
} from "../model.ts";
import { audienceOf } from "./audience.ts";
import { refuseSending } from "./limits.ts";
import { pagingEvent, sendingOf, TIMED_OUT } from "./state.ts";

/** The sender's own transaction ends after 32 s. */
const VERDICT_LIMIT_MS = 28_000;
/** Long enough for the recipients' aggregates to find new owners. */
const HANDOVER_LIMIT_MS = 120_000;
/** Of a large group, only so many are debts at a time. */
const HANDOVERS_AT_ONCE = 128;
/** Beside its included media. */
export const MAX_PAGE_BYTES = 8192;

function withoutMedia(page: Page): Page {
  return { ...page, enclosures: page.enclosures && { ...page.enclosures, media: [] } };
}

/** PoC Control Plane 5.4. */
function senderOf({ target, displayName }: Message, subscription: Subscription, { user, policy }: Situation): Party {
  const listed = subscription.groups?.get(target.address)?.members.find(({ address }) => address === user);
  const nickName = nickNameOf(listed?.displayName ?? "", subscription.displayName, displayName);
  return { address: user, displayName: policy.nickNames ? nickName : "" };
}

function compose(message: Message, subscription: Subscription, situation: Situation): Sending | Refusal {
  const { user, now, policy } = situation;
  const { id, reply, anonymous } = message;
  if (!message.page.kind) return { status: 400, warning: warnings.own("It is neither an alert nor an advertisement") };
  if (anonymous) return forbidden(warnings.anonymityNotAllowed);
  if (subscription.unknown) return unavailable("Users and groups cannot be read");
  const audience = audienceOf(message, user, subscription.groups ?? new Map());
  if ("status" in audience) return audience;
  const bare = withoutMedia(message.page);
  if (Page.encode(bare).finish().length > MAX_PAGE_BYTES)
    return { status: 413, warning: warnings.own(`Its text and headers may have ${MAX_PAGE_BYTES} bytes in all`) };
  const { kind, enclosures } = message.page.kind.$case === "alert" ? bare : message.page;
  const unwanted = refuseMedia(enclosures, policy);
  if (unwanted) return unwanted;

  const page = { kind, enclosures: passOn(enclosures, anonymous, policy) };
  const { recipients, isPersonal: awaited } = audience;
  const expiresAt = now + (awaited ? VERDICT_LIMIT_MS : HANDOVER_LIMIT_MS);
  return {
    letter: { id, sender: senderOf(message, subscription, situation), page, expiresAt, awaited },
    transaction: reply.transaction,
    recipients,
    reply,
    // RFC 5365 section 7.
    answer: awaited ? undefined : { status: 202 },
    lostMedia: lostMedia(message.page.enclosures, page.enclosures),
    forgetAt: now + TRANSACTION_LIMIT_MS,
  };
}

function answerTo(reply: ReplyPath, answer: Refusal, sending: Sending): UserEffect & { kind: "edge" } {
  const warning = answer.status < 300 && sending.lostMedia ? warnings.mediaDiscarded : answer.warning;
  return toEdge("respond", response(reply, answer.status, { ...answer, warning }));
}

/** The user sends an Instant Personal Alert or a Group Advertisement. */
export function takeMessage(
  state: UserState,
  message: Message,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { reply } = message;
  const refuse = (refusal: Refusal): UserDecision => only(respond(reply, refusal.status, refusal));
  const known = sendingOf(state, message.id);
  // RFC 3261 8.2.2.2.
  if (known && known.transaction !== reply.transaction) return refuse({ status: 482 });
  if (known) return known.answer ? only(answerTo(reply, known.answer, known)) : {};

  const sending = compose(message, subscription, situation);
  if ("status" in sending) return refuse(sending);
  const tooMany = refuseSending(state, sending);
  return tooMany ? refuse(tooMany) : { events: [pagingEvent(tagged("sent", sending))] };
}

export function takeVerdict(state: UserState, verdict: Verdict): UserDecision {
  const sending = sendingOf(state, verdict.letter);
  return sending && !sending.answer ? { events: [pagingEvent(tagged("answered", verdict))] } : {};
}

export function noteHandover(state: UserState, handover: Handover): UserDecision {
  const isOwed = sendingOf(state, handover.letter)?.recipients.includes(handover.recipient);
  return isOwed ? { events: [pagingEvent(tagged("handedOver", handover))] } : {};
}

export function noteAnswerSent(state: UserState, letter: string): UserDecision {
  return sendingOf(state, letter)?.reply ? { events: [pagingEvent(tagged("answerSent", letter))] } : {};
}

export function sendingDeadline({ letter, recipients, forgetAt }: Sending): number {
  return recipients.length > 0 ? letter.expiresAt : forgetAt;
}

export function proceedSending(sending: Sending, now: number): UserEvent[] {
  if (sendingDeadline(sending) > now) return [];
  const { id } = sending.letter;
  if (sending.answer) return [pagingEvent(tagged("sendingForgotten", id))];
  const answer = { status: TIMED_OUT, warning: warnings.own("The recipient has not answered") };
  return [pagingEvent(tagged("answered", { letter: id, answer }))];
}

function receiptOf(kind: PagingCommand["kind"]): UserCommand {
  return { kind: "paging", command: { kind } };
}

export function sendingDebts(sending: Sending): Debt<UserEffect>[] {
  const { letter, recipients, reply, answer } = sending;
  const handovers = recipients.slice(0, HANDOVERS_AT_ONCE).map((user): Debt<UserEffect> => {
    const id = `${letter.id} page ${user}`;
    const effect = { kind: "page", user, command: { kind: tagged("deliver", letter) } } as const;
    if (letter.awaited) return { id, effect, repeatMs: REPEAT_MS };
    const receipt = receiptOf(tagged("handedOver", { letter: letter.id, recipient: user }));
    return { id, effect: { ...effect, receipt } };
  });
  if (!reply || !answer) return handovers;
  const effect = { ...answerTo(reply, answer, sending), receipt: receiptOf(tagged("answerSent", letter.id)) };
  return [{ id: `${letter.id} answer`, effect }, ...handovers];
}
