import { isDeepStrictEqual } from "node:util";
import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { MediaDelivery } from "@talkburst/contracts/session";
import type { Response } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { essenceOf, isAmong } from "../../media-types.ts";
import { tagged } from "../../tagged.ts";
import { isInSession } from "../dialog/media.ts";
import { request, toEdge } from "../messages.ts";
import { type DialogChange, REPEAT_MS, type UserEffect } from "../model.ts";
import { discreteChange, discreteOf, overfills } from "./evolve.ts";

/** A client that falls this far behind misses what comes next, rather than holding up the others. */
export const MAX_WAITING = 64;
const MAX_WAITING_BYTES = 262_144;
/** With the pauses below, about half a minute for a client to reconnect. */
const MAX_FAILURES = 8;

/** Incoming Media Content Barring. An ordinary SIP phone shows nothing but plain text. */
function wants({ barredContent, plain }: Dialog, type: string): boolean {
  return !isAmong(barredContent?.types ?? [], type) && (!plain || essenceOf(type) === "text/plain");
}

/** One that has tuned in since may have missed it. If it has not, it knows the MESSAGE by its id. */
function hasByChannel({ negotiation }: Dialog, { keyGeneration, acceptedAt = 0 }: MediaDelivery): boolean {
  const { reception } = negotiation ?? {};
  return reception?.files === true && reception.keyGeneration === keyGeneration && (reception.since ?? 0) <= acceptedAt;
}

export function takeDelivery(state: UserState, dialog: Dialog, delivery: MediaDelivery): DialogChange[] {
  const { serial, waiting } = discreteOf(dialog);
  const { type, content } = delivery.media;
  if (delivery.serial <= serial || !wants(dialog, type) || hasByChannel(dialog, delivery)) return [];
  const bytes = waiting.reduce((sum, each) => sum + each.content.length, content.length);
  const isFull = waiting.length >= MAX_WAITING || bytes > MAX_WAITING_BYTES || overfills(state, content);
  return [discreteChange(isFull ? tagged("overflowed", delivery.serial) : tagged("queued", delivery))];
}

/**
 * A MESSAGE overtakes no other request of its dialog. Nothing but the next MESSAGE waits for it in turn, so a client
 * that ignores it keeps its call.
 */
function isQuiet({ notifiers }: UserState, dialog: Dialog): boolean {
  const { phase } = dialog;
  if (phase?.$case !== "established" || phase.value.unacknowledged || phase.value.unanswered) return false;
  return isInSession(dialog) && !notifiers.some((each) => each.dialog === dialog.id && each.unanswered);
}

/** What went to a flow that the client has left is sent anew. */
export function deliveryDeadline(state: UserState, dialog: Dialog): number {
  const { waiting, attempt, retryAt } = discreteOf(dialog);
  if (waiting.length === 0 || !isQuiet(state, dialog)) return Infinity;
  const { remote, transport } = dialog.peer.flow;
  const isUnderWay = attempt && isDeepStrictEqual([attempt.flow.remote, attempt.flow.transport], [remote, transport]);
  return isUnderWay ? Infinity : retryAt;
}

export function proceedDelivering(state: UserState, dialog: Dialog, now: number): DialogChange[] {
  const attempt = { cseq: dialog.localCseq + 1, flow: dialog.peer.flow };
  return deliveryDeadline(state, dialog) <= now ? [discreteChange(tagged("attempted", attempt))] : [];
}

/** No response ends the dialog: whether the client is still there is for the session timer to find. */
export function takeDeliveryResponse(dialog: Dialog, { cseq, status }: Response, now: number): DialogChange[] {
  const { attempt, failures } = discreteOf(dialog);
  if (attempt?.cseq !== cseq || status < 200) return [];
  // RFC 3261 12.2.2.
  const wasOvertaken = status === 500 && dialog.localCseq > cseq;
  // A connection may come back. A time-out has had half a minute already, and gets one more.
  const mayRetry = status === 408 ? failures === 0 : (wasOvertaken || status === 503) && failures < MAX_FAILURES;
  const retryAt = mayRetry ? now + Math.min(250 * 2 ** failures, 8000) : undefined;
  return [discreteChange(tagged("attemptEnded", { status, retryAt }))];
}

export function deliveryDebts(user: string, dialog: Dialog): Debt<UserEffect>[] {
  const { attempt, waiting } = discreteOf(dialog);
  if (!attempt) return [];
  const message = request(user, dialog, "MESSAGE", attempt.cseq, { flow: attempt.flow, media: waiting[0] });
  return [{ id: `message ${attempt.cseq}`, effect: toEdge("request", message), repeatMs: REPEAT_MS }];
}
