import { isDeepStrictEqual } from "node:util";
import type { Refusal } from "@talkburst/contracts/call";
import type { Dialog, Established, LocalDescription } from "@talkburst/contracts/participating";
import type { Ack, Content, DialogRequest } from "@talkburst/contracts/signalling";
import { parseDescription } from "@talkburst/sdp";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { asFocus, refuseStranger, respond, response, toEdge } from "../messages.ts";
import { changed, type DialogChange, only, type Situation, TRANSACTION_LIMIT_MS, type UserDecision } from "../model.ts";
import { channelAnswer, channelOffer } from "../multicast/streams.ts";
import { needsFloorControl, proposalIn } from "../pre-established/set-up.ts";
import { isFree } from "../pre-established/visit.ts";
import { end } from "./ending.ts";
import { evolveDialog } from "./evolve.ts";
import {
  agreed,
  anchorOf,
  answerTo,
  codecOf,
  descriptionIn,
  negotiate,
  nextOffer,
  onChannel,
  takeAnswer,
} from "./media.ts";
import { adaptQoe, requestedQoe } from "./qoe.ts";
import { grantInterval, refuseShortInterval, timerAsServer } from "./session-timer.ts";

/** BYE, OPTIONS, UPDATE or INVITE within a dialog. */
export function takeRequest(dialog: Dialog, request: DialogRequest, situation: Situation): UserDecision {
  const { reply, method } = request;
  const { peer, phase } = dialog;
  const stranger = refuseStranger(peer, request);
  if (stranger) return only(stranger);

  if (method === "BYE" && phase?.$case === "ending" && phase.value.farewell?.$case === "bye") {
    // The two BYEs crossed, and the client may not stay to answer ours.
    return changed(dialog, [tagged("acknowledged", {}), tagged("farewellEnded", {})], respond(reply, 200));
  }
  if (method === "BYE") {
    return changed(
      dialog,
      end(dialog, { ...because("hung-up"), refusal: { status: 487 }, byClient: true }, situation),
      respond(reply, 200),
    );
  }
  if (phase?.$case === "ending") return only(respond(reply, 481));
  if (method === "OPTIONS") {
    const moved = !isDeepStrictEqual(reply.flow, peer.flow);
    return changed(dialog, moved ? [tagged("peerChanged", { ...peer, flow: reply.flow })] : [], respond(reply, 200));
  }
  if (phase?.$case !== "established") return only(respond(reply, 500, { retryAfterSeconds: 1 }));
  return modify(dialog, phase.value, request, situation);
}

/** A re-INVITE or an UPDATE: a session refresh, perhaps with a new offer. */
function modify(dialog: Dialog, established: Established, request: DialogRequest, situation: Situation): UserDecision {
  const { reply, content, cseq } = request;
  const { now, policy } = situation;
  const { unacknowledged, unanswered } = established;
  const isInvite = request.method === "INVITE";
  if (isInvite && cseq === dialog.peer.remoteCseq) {
    return unacknowledged ? only(toEdge("respond", { ...unacknowledged.response, reply })) : {};
  }
  if (cseq === dialog.peer.remoteCseq) {
    // The client may have taken the first answer and ignore this one, so it must settle nothing new, such as a key.
    const sdp = content.sdp === undefined ? undefined : dialog.description?.sdp;
    return only(
      respond(reply, 200, { statement: asFocus(dialog, { sessionExpires: grantInterval(content, policy), sdp }) }),
    );
  }
  // RFC 3261 14.2 and RFC 3311 5.2: one offer at a time.
  const ourOfferIsOpen =
    (unanswered?.request.statement.sdp !== undefined && unanswered.request.method !== "INFO") ||
    (unacknowledged && !dialog.description?.agreed);
  if (ourOfferIsOpen && (isInvite || content.sdp !== undefined)) return only(respond(reply, 491));
  const tooShort = refuseShortInterval(reply, content, policy);
  if (tooShort) return only(tooShort);

  const exchange =
    content.sdp === undefined
      ? offerIfAsked(dialog, isInvite, situation)
      : answerOffer(dialog, content.sdp, content, situation);
  if ("status" in exchange)
    return only(respond(reply, exchange.status, { ...exchange, language: dialog.peer.language }));

  const sessionExpires = grantInterval(content, policy);
  const target = content.contacts[0]?.uri ?? dialog.peer.target;
  const accepted = response(reply, 200, { statement: asFocus(dialog, { sessionExpires, sdp: exchange.ours?.sdp }) });
  const changes: DialogChange[] = [
    tagged("peerChanged", { ...dialog.peer, target, flow: reply.flow, remoteCseq: cseq }),
    ...exchange.changes,
    tagged("timerStarted", timerAsServer(sessionExpires, now)),
  ];
  return isInvite
    ? changed(dialog, [
        ...changes,
        tagged("inviteAccepted", { response: accepted, cseq, giveUpAt: now + TRANSACTION_LIMIT_MS }),
      ])
    : changed(dialog, changes, toEdge("respond", accepted));
}

type Exchange = { readonly ours?: LocalDescription; readonly changes: readonly DialogChange[] } | Refusal;

/** A re-INVITE without an offer asks for ours, and its ACK brings the answer. */
function offerIfAsked(dialog: Dialog, isInvite: boolean, situation: Situation): Exchange {
  const ours = isInvite ? nextOffer(dialog, channelOffer(dialog, situation)) : undefined;
  return { ours, changes: ours ? [tagged("described", ours)] : [] };
}

function answerOffer(dialog: Dialog, sdp: string, content: Content, situation: Situation): Exchange {
  const { now, policy } = situation;
  const parsed = parseDescription(sdp);
  if (!parsed.ok) return { status: 400, warning: warnings.own(parsed.cause) };
  // A Pre-established Session may change its codec while it is free (PoC Control Plane 6.1.4.8).
  const proposal = isFree(dialog) ? proposalIn(parsed.description) : undefined;
  const [codec, anchor] = [proposal?.codec ?? codecOf(dialog), anchorOf(dialog) ?? dialog.description];
  const negotiation = codec && negotiate(dialog, parsed.description, codec);
  const unusable = { status: 488, warning: warnings.own(`The offer lacks the session's codec, ${codec?.name}`) };
  if (!negotiation || !anchor) return unusable;
  if (dialog.standing && !negotiation.remote.floor) return needsFloorControl;
  const adapted = adaptQoe(dialog, requestedQoe(parsed.description, content, policy));
  if ("status" in adapted) return adapted;
  const channel = channelAnswer(dialog, parsed.description, content, situation);
  if ("status" in channel) return channel;
  const { overlay } = channel;
  const ours = answerTo(adapted.reduce(evolveDialog, dialog), parsed.description, codec, anchor, overlay);
  if (!ours) return unusable;
  // Later offers are made from it.
  if (!descriptionIn(ours.sdp))
    return { status: 488, warning: warnings.own("The answer to this offer would be too long") };
  const settled = [
    ...adapted,
    ...channel.changes,
    ...(proposal ? [tagged("proposed", proposal)] : []),
    tagged("negotiated", overlay ? onChannel(dialog, negotiation, overlay.reception, now) : negotiation),
  ];
  return { ours, changes: [...settled, tagged("described", ours), agreed(now)] };
}

export function takeAck(dialog: Dialog, ack: Ack, situation: Situation): UserDecision {
  const { phase } = dialog;
  const waiting = phase?.$case === "established" || phase?.$case === "ending" ? phase.value.unacknowledged : undefined;
  if (waiting?.cseq !== ack.cseq) return {};
  const owesAnswer = phase?.$case === "established" && !dialog.description?.agreed;
  const answered = owesAnswer
    ? (takeAnswer(dialog, ack.sdp, situation.now) ??
      end(dialog, because("media-not-acceptable", "the ACK lacks a usable answer"), situation))
    : [];
  return changed(dialog, [...answered, tagged("acknowledged", {})]);
}
