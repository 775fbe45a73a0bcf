import { controllingKey } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { Dialog, Notifier, UserState } from "@talkburst/contracts/participating";
import type { Content, DialogRequest, InitialRequest, SubscribeTerms } from "@talkburst/contracts/signalling";
import { tagged } from "../../tagged.ts";
import { forbidden, unavailable, warnings } from "../../warnings.ts";
import { refuseBarredCall } from "../access/outgoing.ts";
import { refuseForSize } from "../dialog/admission.ts";
import { peerOf, refuseStranger, respond, response } from "../messages.ts";
import { changed, isLive, only, type Situation, type Subscription, together, type UserDecision } from "../model.ts";
import { takeErrand } from "../pre-established/referring.ts";
import { takeProgress } from "./bulletins.ts";
import { notifierOf, revised } from "./notifier.ts";

/** Enough for a dispatcher to watch each of its sessions, with REFERs to spare. */
export const MAX_NOTIFIERS = 48;
const LONGEST_SUBSCRIPTION_SECONDS = 3600;
/** For several invitations in a row, as RFC 3261's Timer C. */
const REFER_SECONDS = 180;
/** For the group's aggregate to decide, even if it is being replaced. */
const DECISION_LIMIT_MS = 15_000;

type Petitioning = Pick<DialogRequest, "reply" | "dialogId" | "cseq" | "content">;

/** The dialog that a request makes or comes in, and the session that it is about. */
type Usage = Pick<Notifier, "peer" | "localCseq" | "group" | "sessionId">;

function idOf({ dialogId, cseq, content: { subscribe } }: Petitioning): string {
  return subscribe ? `${dialogId} ${subscribe.event} ${subscribe.eventId ?? ""}` : `${dialogId} refer ${cseq}`;
}

function secondsFor(terms: SubscribeTerms | undefined): number {
  return terms ? Math.min(terms.expiresSeconds ?? Infinity, LONGEST_SUBSCRIPTION_SECONDS) : REFER_SECONDS;
}

function refuseBarredAddition(
  { refer, recipients, anonymous }: Content,
  call: Dialog | undefined,
  subscription: Subscription,
  now: number,
): Refusal | undefined {
  const adds = refer && !refer.dispatcher && recipients?.entries.every(({ method = "INVITE" }) => method === "INVITE");
  const addition = { recipients, anonymous: call?.persona.anonymous ?? anonymous, qoe: call?.qoe };
  return adds ? refuseBarredCall(subscription, addition, now) : undefined;
}

/** `call` is the dialog in which the request came, or the Pre-established Session that it is addressed to. */
function open(
  state: UserState,
  request: Petitioning,
  usage: Usage,
  call: Dialog | undefined,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { now } = situation;
  const { reply, dialogId, cseq, content } = request;
  const { subscribe, refer, recipients = { entries: [] }, enclosures, answerWish } = content;
  if (subscribe && subscribe.event !== "conference") return only(respond(reply, 481));
  if (state.notifiers.length >= MAX_NOTIFIERS)
    return only(respond(reply, 503, unavailable(`A user has at most ${MAX_NOTIFIERS} subscriptions and REFERs`)));
  const errand =
    refuseForSize(state) ??
    // Nothing challenges a request within a dialog, which may be older than the user's deletion.
    (subscription.missing && !usage.peer.flow.trusted ? forbidden(warnings.notAuthorized) : undefined) ??
    (call && takeErrand(state, call, request, subscription, situation)) ??
    refuseBarredAddition(content, call, subscription, now);
  if (errand && "status" in errand)
    return only(respond(reply, errand.status, { ...errand, language: usage.peer.language }));
  const expiresSeconds = secondsFor(subscribe);
  const notifier: Notifier = {
    ...usage,
    id: idOf(request),
    dialog: dialogId,
    eventId: subscribe ? subscribe.eventId : String(cseq),
    interest: subscribe
      ? tagged("watch", { serial: 1, limited: subscribe.limited })
      : tagged("refer", {
          request: errand ? undefined : { recipients, enclosures, answerWish, dispatcher: refer?.dispatcher ?? false },
          visit: errand?.visit,
          silent: refer?.silent ?? false,
          step: 0,
          outcome: { status: 100 },
        }),
    expiresAt: now + expiresSeconds * 1000,
    asking: { reply, expiresSeconds, giveUpAt: now + DECISION_LIMIT_MS },
    version: 0,
    failures: 0,
    over: false,
    focus: errand && call?.standing?.focus,
  };
  if (!errand || !call) return revised(notifier, {});
  const told = errand.visit ? revised(notifier, {}) : takeProgress(notifier, { step: 1, outcome: { status: 200 } });
  return together([changed(call, errand.changes), told]);
}

/** A REFER or a SUBSCRIBE that makes a dialog of its own. */
export function takeInitialPetition(
  state: UserState,
  request: InitialRequest,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { reply, dialogId, target, content } = request;
  if (notifierOf(state, idOf(request))) return {};
  const [contact] = content.contacts;
  if (!contact) return only(respond(reply, 400, { warning: warnings.own(`A ${request.method} needs a Contact`) }));
  const standing = state.dialogs.find((each) => each.standing && each.id === target.sessionId && isLive(each));
  const group = standing?.group ?? controllingKey(target.address, target.sessionId ?? dialogId);
  const sessionId = standing ? standing.seat?.focus.sessionId : target.sessionId;
  const usage = { peer: peerOf(request, contact), localCseq: 0, group, sessionId };
  return open(state, request, usage, standing, subscription, situation);
}

/** RFC 6665 4.2.1.4: a refresh brings the full state again, and one for no time ends the subscription. */
function refresh(notifier: Notifier, { reply, content }: DialogRequest, now: number): UserDecision {
  const { interest, focus, asking } = notifier;
  if (notifier.over || notifier.news?.terminated) return only(respond(reply, 481));
  if (asking) return only(respond(reply, 500, { retryAfterSeconds: 1 }));
  const expiresSeconds = secondsFor(content.subscribe);
  const restart: Partial<Notifier> =
    interest?.$case === "watch"
      ? {
          interest: tagged("watch", {
            serial: interest.value.serial + 1,
            limited: content.subscribe?.limited ?? false,
          }),
        }
      : { news: {} };
  return revised(notifier, {
    ...restart,
    expiresAt: now + expiresSeconds * 1000,
    response: response(reply, 200, { expiresSeconds, statement: { focus } }),
  });
}

/** A REFER or a SUBSCRIBE in a call's dialog, or in one that an earlier such request has made. */
export function takeDialogPetition(
  state: UserState,
  request: DialogRequest,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { reply, dialogId, cseq, content } = request;
  const known = notifierOf(state, idOf(request));
  const call = state.dialogs.find(({ id, phase }) => id === dialogId && phase?.$case === "established");
  const sibling = known ?? state.notifiers.findLast(({ dialog }) => dialog === dialogId);
  const usage: Usage | undefined = call ? { ...call, sessionId: call.seat?.focus.sessionId } : sibling;
  if (!usage) return only(respond(reply, 481));
  const stranger = refuseStranger(usage.peer, request);
  if (stranger) return only(stranger);
  // It has been delivered twice.
  if (cseq === usage.peer.remoteCseq) return {};

  const target = (content.subscribe && content.contacts[0]?.uri) || usage.peer.target;
  const peer = { ...usage.peer, target, flow: reply.flow, remoteCseq: cseq };
  const { group, sessionId, localCseq } = usage;
  const { events = [], effects } = known
    ? refresh({ ...known, peer }, request, situation.now)
    : open(state, request, { peer, localCseq, group, sessionId }, call, subscription, situation);
  return { events: [...((call && changed(call, [tagged("peerChanged", peer)]).events) ?? []), ...events], effects };
}
