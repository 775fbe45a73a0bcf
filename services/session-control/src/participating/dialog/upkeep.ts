import type { Dialog, Established } from "@talkburst/contracts/participating";
import type { Request, Response } from "@talkburst/contracts/signalling";
import { because, type Why } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { asFocus, request } from "../messages.ts";
import { changed, type DialogChange, type Situation, TRANSACTION_LIMIT_MS, type UserDecision } from "../model.ts";
import { announcement, dropReception, lacksAnnouncement, lacksKey, noteAnnounced } from "../multicast/listener.ts";
import { channelOffer } from "../multicast/streams.ts";
import { resumeVisit } from "../pre-established/connecting.ts";
import { ringingRequest, takeAcceptedInvitation, takeDeclinedInvitation } from "../pre-established/ringing.ts";
import { end } from "./ending.ts";
import { mustMove, nextOffer, takeAnswer } from "./media.ts";
import { answerToNomination, isNominated } from "./role.ts";
import { expiresAt, raisedInterval, refreshAt, timerAsClient } from "./session-timer.ts";

/** With the pauses below, about half a minute for a client to reconnect. */
const MAX_FAILURES = 8;
const CANCEL_MARGIN_MS = 6000;

/** Besides a refresh: to move the client to another leg, to change its role, to invite it, or to give it a channel's key. */
function mustModify(dialog: Dialog): boolean {
  return (
    mustMove(dialog) || isNominated(dialog) || !!dialog.demotionUntold || !!ringingRequest(dialog) || lacksKey(dialog)
  );
}

/** Our requests go one at a time. */
function nextRequestAt(dialog: Dialog, { timer, unacknowledged, unanswered, retryAt }: Established): number {
  if (unacknowledged || unanswered) return Infinity;
  return Math.max(retryAt, mustModify(dialog) || lacksAnnouncement(dialog) ? 0 : refreshAt(timer));
}

/** A client that rings for the dispatcher role is cancelled in time, so that it keeps its seat. */
function cancelAt(dialog: Dialog, { unanswered }: Established): number {
  const rings = unanswered?.request.statement.dispatcher && !unanswered.cancelled && isNominated(dialog);
  return rings ? unanswered.giveUpAt - CANCEL_MARGIN_MS : Infinity;
}

/** When the client is given up on, unless it is heard from. */
function lapseOf({ timer, unacknowledged, unanswered, patientUntil }: Established): Why & { at: number } {
  const lapses = [
    { at: expiresAt(timer), ...because("session-timer-expired") },
    { at: unacknowledged?.giveUpAt ?? Infinity, ...because("client-lost", "no ACK") },
    { at: unanswered?.giveUpAt ?? Infinity, ...because("client-lost") },
  ];
  const first = lapses.reduce((a, b) => (b.at < a.at ? b : a));
  return { ...first, at: Math.max(first.at, patientUntil) };
}

export function upkeepDeadline(dialog: Dialog, established: Established): number {
  return Math.min(lapseOf(established).at, nextRequestAt(dialog, established), cancelAt(dialog, established));
}

/** Our own absence is not held against the client: it gets the time of a transaction to be heard. */
export function resume(dialog: Dialog, { now }: Situation): UserDecision {
  const until = now + TRANSACTION_LIMIT_MS;
  const isPressed = dialog.phase?.$case === "established" && lapseOf(dialog.phase.value).at < until;
  return changed(dialog, [...(isPressed ? [tagged("patienceExtended", until)] : []), ...resumeVisit(dialog, now)]);
}

export function proceedEstablished(dialog: Dialog, established: Established, situation: Situation): UserDecision {
  const { user, now } = situation;
  const { timer } = established;
  const { at, ...why } = lapseOf(established);
  if (at <= now) return changed(dialog, end(dialog, why, situation));
  if (established.unanswered && cancelAt(dialog, established) <= now)
    return changed(dialog, [tagged("requestSent", { ...established.unanswered, cancelled: true })]);
  if (nextRequestAt(dialog, established) > now) return {};
  const info = !mustModify(dialog) && lacksAnnouncement(dialog) ? announcement(dialog, situation) : undefined;
  if (info) return changed(dialog, [tagged("requestSent", { request: info, giveUpAt: now + TRANSACTION_LIMIT_MS })]);

  const nominates = isNominated(dialog);
  const ringing = ringingRequest(dialog);
  const method = dialog.peer.allowsUpdate && !nominates && !ringing ? "UPDATE" : "INVITE";
  const hasOffer = method === "INVITE" || mustMove(dialog) || lacksKey(dialog);
  const offer = hasOffer ? nextOffer(dialog, channelOffer(dialog, situation)) : undefined;
  const sessionExpires = { seconds: timer.seconds, refresher: timer.weRefresh ? "uac" : "uas" };
  const sent = request(user, dialog, method, dialog.localCseq + 1, {
    ...ringing,
    statement: asFocus(dialog, {
      ...ringing?.statement,
      sessionExpires,
      minSessionExpires: timer.minSeconds,
      sdp: offer?.sdp,
      ...(nominates && { dispatcher: true }),
    }),
  });
  // An invitation that is declined leaves nothing to agree on, unless its offer was new.
  const isNew = offer && !(ringing && offer.sdp === dialog.description?.sdp && !mustMove(dialog));
  const ringsUntil = (ringing && dialog.standing?.visit?.giveUpAt) || now;
  return changed(dialog, [
    ...(isNew ? [tagged("described", offer)] : []),
    tagged("requestSent", { request: sent, giveUpAt: ringsUntil + TRANSACTION_LIMIT_MS }),
  ]);
}

/** The final response to our UPDATE, re-INVITE or INFO. */
export function takeUpkeepResponse(
  dialog: Dialog,
  established: Established,
  sent: Request,
  response: Response,
  situation: Situation,
): DialogChange[] {
  const { now, policy } = situation;
  const { status, content } = response;
  const { timer, failures } = established;
  const giveUp = (why: Why): DialogChange[] => end(dialog, { ...why, byClient: status === 481 }, situation);
  const retryIn = (pause: number, ...more: DialogChange[]): DialogChange[] =>
    failures < MAX_FAILURES
      ? [...more, tagged("requestEnded", { status, retryAt: now + pause })]
      : giveUp(because("client-lost", `${sent.method} keeps failing with ${status}`));

  // With 500 the client may only have had a NOTIFY first, and 503 is a connection that may come back.
  const isVerdict = ![408, 481, 491, 500, 503].includes(status);
  const isFutile = status === 500 && failures >= MAX_FAILURES;
  if (sent.announces !== undefined && (isVerdict || isFutile))
    return [...noteAnnounced(dialog, sent.announces), tagged("requestEnded", { status })];

  const wasNomination = sent.statement.dispatcher && sent.method === "INVITE" && isNominated(dialog);
  const verdict = wasNomination ? [tagged("nominationAnswered", answerToNomination(dialog, status, content))] : [];
  if (status < 300) {
    const answered = sent.statement.sdp === undefined ? [] : takeAnswer(dialog, content.sdp, now);
    if (!answered) return giveUp(because("media-not-acceptable"));
    const target = content.contacts[0]?.uri ?? dialog.peer.target;
    return [
      ...(target === dialog.peer.target ? [] : [tagged("peerChanged", { ...dialog.peer, target })]),
      ...answered,
      ...verdict,
      tagged("requestEnded", { status }),
      ...(sent.referredBy ? takeAcceptedInvitation(dialog, response, now) : []),
      tagged("timerStarted", timerAsClient(sent.statement, content, policy, now)),
    ];
  }
  const declined =
    sent.referredBy && takeDeclinedInvitation(dialog, status, established.unanswered?.cancelled === true, now);
  if (declined) return declined;
  // RFC 3261 12.2.1.2.
  if (status === 408 || status === 481) return giveUp(because("client-lost", `${sent.method} got ${status}`));
  // A client with an offer of its own open is alive, and may wait 32 s for its answer. The session timer bounds this.
  if (status === 491) return [tagged("requestEnded", { status, retryAt: now + glarePause(dialog, now) })];
  if (sent.method === "UPDATE" && (status === 405 || status === 501)) {
    return retryIn(0, tagged("peerChanged", { ...dialog.peer, allowsUpdate: false }));
  }
  const seconds = status === 422 ? raisedInterval(timer.seconds, content) : undefined;
  if (seconds)
    return retryIn(
      0,
      tagged("timerStarted", { ...timer, seconds, minSeconds: seconds, refreshedAt: now - seconds * 500 }),
    );
  const refused = sent.statement.sdp === undefined ? [] : dropReception(dialog);
  return retryIn(Math.min(250 * 2 ** failures, 8000), ...(isVerdict ? [...verdict, ...refused] : []));
}

/** RFC 3261 14.1. The time stands in for a random number: the two ends only have to differ. */
function glarePause({ peer }: Dialog, now: number): number {
  return peer.ours ? 2100 + (now % 190) * 10 : (now % 200) * 10;
}
