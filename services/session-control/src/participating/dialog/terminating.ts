import { isAnonymousAddress } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Dialog, Invited, Peer } from "@talkburst/contracts/participating";
import type { Flow, Request, Response } from "@talkburst/contracts/signalling";
import { because, type Why } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { statusForCaller } from "../../warnings.ts";
import { asFocus, request, toEdge } from "../messages.ts";
import { changed, type DialogChange, type Situation, type UserDecision, type UserEffect } from "../model.ts";
import { listenerFor } from "../multicast/listener.ts";
import { personaOf } from "./admission.ts";
import { end } from "./ending.ts";
import { evolveDialog } from "./evolve.ts";
import { anchorOf, descriptionIn, firstOffer, takeAnswer } from "./media.ts";
import { adaptQoe, requestedQoe } from "./qoe.ts";
import { answerToNomination, isNominated } from "./role.ts";
import { proposeInterval, raisedInterval, timerAsClient } from "./session-timer.ts";

export function proceedInvited(dialog: Dialog, invited: Invited, situation: Situation): UserDecision {
  if (invited.giveUpAt <= situation.now) {
    return changed(dialog, end(dialog, { ...because("no-answer"), refusal: { status: 408 } }, situation));
  }
  const anchor = anchorOf(dialog);
  if (invited.invite || !anchor || !dialog.seat) return {};
  const { caller, enclosures } = invited.invitation;
  const offer = firstOffer(dialog, dialog.seat, invited.invitation, anchor);
  const dispatcher = isNominated(dialog) || undefined;
  const first = request(situation.user, dialog, "INVITE", 1, {
    referredBy: caller,
    anonymous: isAnonymousAddress(caller.address) || undefined,
    answerMode: invited.override ? undefined : (invited.answerMode ?? "Auto"),
    override: invited.override,
    plain: dialog.plain && true,
    enclosures,
    statement: asFocus(dialog, { ...proposeInterval(situation.policy), sdp: offer.sdp, dispatcher }),
  });
  return changed(dialog, [tagged("described", offer), tagged("inviteSent", first)]);
}

/** The dialog that a 2xx to our INVITE makes (RFC 3261 12.1.2). */
function peerFrom(response: Response, fallbackTarget: string, wpsLevel?: number): Peer {
  const { callId, from: local, to: remote, toTag: remoteTag, flow, content } = response;
  const target = content.contacts[0]?.uri ?? fallbackTarget;
  const route = content.recordRoute.toReversed();
  return {
    callId,
    ours: true,
    local,
    remote,
    remoteTag,
    target,
    route,
    flow,
    allowsUpdate: content.allow.includes("UPDATE"),
    wpsLevel,
    language: content.language,
  };
}

/** Which of a core's servers has carried an invitation shows only in its answer. */
function flowAfter({ peer }: Dialog, response: Response): Flow {
  return peer.throughCore ? response.flow : peer.flow;
}

export function takeInviteResponse(
  dialog: Dialog,
  invited: Invited,
  sent: Request,
  response: Response,
  situation: Situation,
): UserDecision {
  const { status, content } = response;
  const asked = sent.statement.sessionExpires?.seconds ?? 0;
  if (status < 200) {
    const before = invited.progress;
    const progress = {
      ringing: before.ringing || status === 180,
      unconfirmed: before.unconfirmed || response.unconfirmed,
    };
    const isNews = progress.ringing !== before.ringing || progress.unconfirmed !== before.unconfirmed;
    return isNews ? changed(dialog, [tagged("progressed", progress)]) : {};
  }
  if (status >= 300) {
    const seconds = status === 422 ? raisedInterval(asked, content) : undefined;
    if (seconds === undefined) {
      const cause = {
        ...because("refused", `refused with ${status}`),
        refusal: { status: statusForCaller(status) },
        byClient: true,
      };
      return changed(dialog, end(dialog, cause, situation));
    }
    const statement = { ...sent.statement, sessionExpires: { seconds, refresher: "" }, minSessionExpires: seconds };
    return changed(dialog, [tagged("inviteSent", { ...sent, cseq: sent.cseq + 1, statement })]);
  }

  const peer = {
    ...peerFrom(response, sent.target, sent.wpsLevel),
    local: sent.from,
    remote: sent.to,
    flow: flowAfter(dialog, response),
  };
  const persona = personaOf(
    content.anonymous,
    response.to.displayName,
    dialog.persona.nickName,
    response.identityDisplayName ?? "",
  );
  const listener = dialog.plain ? undefined : listenerFor(content.contacts[0]);
  const established: DialogChange[] = [
    ...(listener ? [tagged("listenerChanged", listener)] : []),
    tagged("peerChanged", peer),
    tagged("introduced", persona),
    tagged("timerStarted", timerAsClient(sent.statement, content, situation.policy, situation.now)),
  ];
  const ack = toEdge("request", request(situation.user, { id: dialog.id, peer }, "ACK", response.cseq));
  // RFC 3261 13.2.2.4: a 2xx whose answer is of no use is acknowledged, and the dialog ended at once.
  const accepted = takeAcceptance(dialog, response, situation);
  const settled = "reason" in accepted ? end(established.reduce(evolveDialog, dialog), accepted, situation) : accepted;
  return changed(dialog, [...established, ...settled], ack);
}

/** What the 2xx to our first INVITE settles, or why it will not do. */
function takeAcceptance(
  dialog: Dialog,
  { content }: Response,
  { now, policy }: Situation,
): DialogChange[] | (Why & { refusal: Refusal }) {
  const answered = takeAnswer(dialog, content.sdp, now);
  if (!answered) return { ...because("media-not-acceptable"), refusal: { status: 488 } };
  const qoe = adaptQoe(dialog, requestedQoe(descriptionIn(content.sdp), {}, policy) ?? dialog.seat?.qoe);
  if ("status" in qoe) return { ...because("refused", qoe.warning?.text), refusal: qoe };
  const nomination = isNominated(dialog) ? answerToNomination(dialog, 200, content) : undefined;
  if (nomination?.refusal) return { ...because("cannot-dispatch"), refusal: nomination.refusal };
  return [...qoe, ...(nomination ? [tagged("nominationAnswered", nomination)] : []), ...answered];
}

/** A 2xx crossed our CANCEL (RFC 3261 9.1): acknowledge it, and say BYE instead. */
export function takeLateAcceptance(dialog: Dialog, response: Response, situation: Situation): UserDecision {
  if (dialog.phase?.$case !== "ending") return {};
  const peer = { ...peerFrom(response, dialog.peer.target, dialog.peer.wpsLevel), flow: flowAfter(dialog, response) };
  const [ack, bye] = dismissal(situation.user, dialog.id, peer, response.cseq);
  const ending = { ...dialog.phase.value, farewell: tagged("bye", bye) };
  return changed(dialog, [tagged("peerChanged", peer), tagged("ended", ending)], toEdge("request", ack));
}

/** A 2xx from a second branch of a fork, or for a dialog that we have forgotten. */
export function dismissStray(user: string, response: Response): UserEffect[] {
  const peer = peerFrom(response, response.to.address);
  return dismissal(user, response.dialogId, peer, response.cseq).map((message) => toEdge("request", message));
}

function dismissal(user: string, id: string, peer: Peer, cseq: number): [ack: Request, bye: Request] {
  return [request(user, { id, peer }, "ACK", cseq), request(user, { id, peer }, "BYE", cseq + 1)];
}
