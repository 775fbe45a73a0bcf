import type { Dialog, MediaSending, UserState } from "@talkburst/contracts/participating";
import type { MediaVerdict } from "@talkburst/contracts/session";
import type { Body, DialogRequest, Respond } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { isInSession } from "../dialog/media.ts";
import { refuseStranger, report, respond, response, toEdge } from "../messages.ts";
import {
  changed,
  type DialogChange,
  isLive,
  only,
  participantOf,
  REPEAT_MS,
  type Situation,
  type UserDecision,
  type UserEffect,
} from "../model.ts";
import { discreteChange, discreteOf, overfills } from "./evolve.ts";

/** RFC 3428 8 has a client wait for each response, so these are a courtesy. */
export const MAX_SENDINGS = 4;
/** Long enough for a take-over, and short enough for the 504 to find its transaction. */
const VERDICT_LIMIT_MS = 25_000;

/** A MESSAGE may overtake the Ack of a Connect. */
function maySend(dialog: Dialog): boolean {
  return isInSession(dialog) || dialog.standing?.visit?.stage?.$case === "connecting";
}

/** A client's MESSAGE within a dialog. One that comes again is submitted again, and gets the same id. */
export function takeMedia(
  state: UserState,
  dialog: Dialog,
  request: DialogRequest,
  body: Body,
  { now }: Situation,
): UserDecision {
  const { reply, cseq } = request;
  const { transaction } = reply;
  const { peer } = dialog;
  const { sendings } = discreteOf(dialog);
  if (sendings.some((each) => each.reply.transaction === transaction)) return {};
  const stranger = refuseStranger(peer, request);
  if (stranger) return only(stranger);
  if (!isLive(dialog)) return only(respond(reply, 481));
  const isFull = sendings.length >= MAX_SENDINGS || overfills(state, body.content);
  const refusal = maySend(dialog)
    ? isFull && unavailable("Too much Discrete Media of this user waits for its response")
    : forbidden(warnings.noSession);
  if (refusal) return only(respond(reply, refusal.status, { ...refusal, language: peer.language }));

  const stage = tagged("submitting", { cseq, transaction, body });
  const sending = { reply, participant: participantOf(dialog), giveUpAt: now + VERDICT_LIMIT_MS, stage };
  return changed(dialog, [
    tagged("peerChanged", { ...peer, flow: reply.flow, remoteCseq: cseq }),
    discreteChange(tagged("sent", sending)),
  ]);
}

function unanswered(dialog: Dialog): MediaSending[] {
  return discreteOf(dialog).sendings.filter(({ stage }) => stage?.$case === "submitting");
}

function answer({ peer }: Dialog, { reply }: MediaSending, status: number, more: Partial<Respond> = {}): DialogChange {
  return discreteChange(tagged("answered", response(reply, status, { ...more, language: peer.language })));
}

export function takeVerdict(dialog: Dialog, { transaction, kind }: MediaVerdict): DialogChange[] {
  const sending = unanswered(dialog).find(({ reply }) => reply.transaction === transaction);
  if (!sending || !kind) return [];
  return kind.$case === "accepted"
    ? [answer(dialog, sending, 202, { mediaId: kind.value })]
    : [answer(dialog, sending, kind.value.status, { ...kind.value, acceptableOnly: true })];
}

export function noteMediaAnswered(dialog: Dialog, transaction: string): DialogChange[] {
  const isOwed = discreteOf(dialog).sendings.some(({ reply }) => reply.transaction === transaction);
  return isOwed ? [discreteChange(tagged("answerSent", transaction))] : [];
}

export function sendingDeadline(dialog: Dialog): number {
  return Math.min(...unanswered(dialog).map(({ giveUpAt }) => giveUpAt));
}

/** RFC 3261 15.1.2: what is pending when its session ends gets 487. */
export function proceedSending(dialog: Dialog, now: number): DialogChange[] {
  return unanswered(dialog).flatMap((sending) => {
    if (!isLive(dialog) || sending.participant !== participantOf(dialog)) return [answer(dialog, sending, 487)];
    return sending.giveUpAt <= now ? [answer(dialog, sending, 504)] : [];
  });
}

export function sendingDebts(user: string, dialog: Dialog): Debt<UserEffect>[] {
  const [next] = unanswered(dialog);
  return discreteOf(dialog).sendings.flatMap((sending): Debt<UserEffect>[] => {
    const { stage, reply } = sending;
    const { transaction } = reply;
    if (stage?.$case === "answering") {
      const receipt = { kind: "mediaAnswered", dialog: dialog.id, transaction } as const;
      return [{ id: `answer ${transaction}`, effect: { ...toEdge("respond", stage.value), receipt } }];
    }
    if (!stage || sending !== next || !isInSession(dialog)) return [];
    const effect = report(user, dialog, tagged("submitted", stage.value));
    return [{ id: `submit ${transaction}`, effect, repeatMs: REPEAT_MS }];
  });
}
