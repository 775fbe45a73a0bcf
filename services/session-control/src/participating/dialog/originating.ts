import { controllingKey, MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Calling, Dialog, UserState } from "@talkburst/contracts/participating";
import type { Join } from "@talkburst/contracts/session";
import type { Invite } from "@talkburst/contracts/signalling";
import { floorOf, parseDescription, speechOf } from "@talkburst/sdp";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { warnings } from "../../warnings.ts";
import { refuseBarredCall } from "../access/outgoing.ts";
import { asFocus, clientOf, peerOf, respond, response, toEdge } from "../messages.ts";
import {
  changed,
  only,
  RINGING_LIMIT_MS,
  SEATING_LIMIT_MS,
  type Situation,
  type Subscription,
  TRANSACTION_LIMIT_MS,
  type UserDecision,
} from "../model.ts";
import { listenerFor } from "../multicast/listener.ts";
import { asksToPreEstablish, preEstablish, refuseStanding } from "../pre-established/set-up.ts";
import { TALKBURST_TAG } from "../registration/reach.ts";
import { HEARS_ALL_TAG } from "../simultaneous/ear.ts";
import { newDialog, opened, personaOf, refuseAnotherDialog, refuseAnotherSession } from "./admission.ts";
import { end } from "./ending.ts";
import { agreed, anchorOf, answerTo, codecOf, descriptionIn } from "./media.ts";
import { phoneFormats } from "./phone.ts";
import { refuseQoe, requestedQoe } from "./qoe.ts";
import { DISPATCHER_TAG } from "./role.ts";
import { grantInterval, refuseShortInterval, timerAsServer } from "./session-timer.ts";

/** A user calls. All but its own subscription is left to the Controlling Function, whose order of checks is normative. */
export function call(state: UserState, invite: Invite, subscription: Subscription, situation: Situation): UserDecision {
  const { reply, content, target } = invite;
  const { now, policy } = situation;
  const refuse = (refusal: Refusal): UserDecision => only(respond(reply, refusal.status, refusal));
  const known = state.dialogs.find((dialog) => dialog.id === invite.dialogId);
  if (known) return callAgain(known, invite);
  if (state.recentlyClosed.includes(invite.dialogId)) return refuse({ status: 487 });

  const [contact] = content.contacts;
  const parsed = content.sdp === undefined ? undefined : parseDescription(content.sdp);
  if (!contact) return refuse({ status: 400, warning: warnings.own("An INVITE needs a Contact") });
  if (target.address.length > MAX_ADDRESS_LENGTH) return refuse({ status: 414 });
  if (parsed && !parsed.ok) return refuse({ status: 400, warning: warnings.own(parsed.cause) });
  const tooShort = refuseShortInterval(reply, content, policy);
  if (tooShort) return only(tooShort);
  const qoe = requestedQoe(parsed?.description, content, policy);
  const floor = parsed && floorOf(parsed.description);
  const plain = floor ? undefined : subscription.plainSip;
  const speech = parsed && (floor || plain) && speechOf(parsed.description);
  const persona = personaOf(
    content.anonymous,
    invite.from.displayName,
    subscription.displayName,
    invite.identityDisplayName,
  );
  const join: Join = {
    ...persona,
    callId: invite.callId,
    target,
    talkburstRequired: invite.acceptContact.includes(TALKBURST_TAG),
    isFocus: "isfocus" in contact.parameters,
    formats: plain ? phoneFormats(speech?.formats ?? []) : [...(speech?.formats ?? [])],
    mbcp: floor?.parameters.mbcp ?? false,
    calledAt: now,
    requestsFloor: floor?.parameters.implicitRequest ?? false,
    qoe,
    asDispatcher: DISPATCHER_TAG in contact.parameters || undefined,
    recipients: content.recipients,
    enclosures: content.enclosures,
    bandwidth: speech?.bandwidth,
    answerWish: content.answerWish,
    plain: plain && true,
  };
  const calling: Calling = {
    reply,
    join,
    offer: content.sdp ?? "",
    sessionExpires: grantInterval(content, policy),
    ringing: false,
    giveUpAt: now + SEATING_LIMIT_MS,
  };
  const parts = {
    id: invite.dialogId,
    group: controllingKey(target.address, target.sessionId ?? invite.dialogId),
    client: clientOf(contact),
    peer: { ...peerOf(invite, contact), wpsLevel: qoe?.wpsLevel },
    qoe,
    persona,
    plain,
    listener: floor && listenerFor(contact),
    hearsAll: HEARS_ALL_TAG in contact.parameters || undefined,
  };
  const isStanding = asksToPreEstablish(join);
  const refusal =
    (isStanding ? refuseStanding(join) : refuseAnotherSession(state, parts, situation)) ??
    refuseAnotherDialog(state) ??
    refuseQoe(qoe, subscription) ??
    (isStanding ? undefined : refuseBarredCall(subscription, join, now));
  if (refusal) return refuse(refusal);
  return isStanding
    ? preEstablish(state, parts, calling, subscription, situation)
    : opened(newDialog({ ...parts, phase: tagged("calling", calling) }, subscription, now));
}

/** The same INVITE again: through another edge, or by another path (RFC 3261 8.2.2.2). */
function callAgain({ phase }: Dialog, { reply, cseq }: Invite): UserDecision {
  const refusal =
    phase?.$case === "ending" && phase.value.farewell?.$case === "refusal" ? phase.value.farewell.value : undefined;
  // A 200 that waits for its ACK may be a re-INVITE's.
  const accepted = phase?.$case === "established" ? phase.value.unacknowledged : undefined;
  const final = accepted?.cseq === cseq ? accepted.response : refusal;
  const first = phase?.$case === "calling" ? phase.value.reply : final?.reply;
  if (first && first.transaction !== reply.transaction) return only(respond(reply, 482));
  return final ? only(toEdge("respond", { ...final, reply })) : {};
}

/** Once the 200 is decided, a CANCEL finds no call here and changes nothing (RFC 3261 9.2). */
export function cancel(state: UserState, transaction: string, situation: Situation): UserDecision {
  const dialog = state.dialogs.find(
    ({ phase }) => phase?.$case === "calling" && phase.value.reply.transaction === transaction,
  );
  return dialog ? changed(dialog, end(dialog, { ...because("cancelled"), refusal: { status: 487 } }, situation)) : {};
}

export function callingDeadline({ openedAt, legs }: Dialog, calling: Calling): number {
  return legs.current?.ports || calling.ringing ? openedAt + RINGING_LIMIT_MS : calling.giveUpAt;
}

export function proceedCalling(dialog: Dialog, calling: Calling, situation: Situation): UserDecision {
  const { now } = situation;
  const { answer, sessionExpires } = calling;
  const anchor = anchorOf(dialog);
  const offer = answer && anchor && descriptionIn(calling.offer);
  const codec = codecOf(dialog);
  const description = offer && codec && answerTo(dialog, offer, codec, anchor);
  if (description) {
    const statement = asFocus(dialog, { sessionExpires, sdp: description.sdp });
    return changed(dialog, [
      tagged("described", description),
      agreed(now),
      tagged("timerStarted", timerAsServer(sessionExpires, now)),
      tagged("inviteAccepted", {
        response: response(calling.reply, 200, { ...answer, statement }),
        cseq: dialog.peer.remoteCseq ?? 0,
        giveUpAt: now + TRANSACTION_LIMIT_MS,
      }),
    ]);
  }
  if (callingDeadline(dialog, calling) > now) return {};
  return changed(dialog, end(dialog, { ...because("set-up-timeout"), refusal: { status: 504 } }, situation));
}
