import type { CoreRegistration, Peer, RegSubscription, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { DialogRequest, RegNotice, Response } from "@talkburst/contracts/signalling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../../tagged.ts";
import { refuseStranger, request, respond, toEdge } from "../messages.ts";
import { only, REPEAT_MS, type Situation, TRANSACTION_LIMIT_MS, type UserDecision, type UserEffect } from "../model.ts";
import { shareAll } from "../settings/sharing.ts";
import {
  coreRegistrationChanged,
  coreRegistrationEnded,
  MAX_CORE_SECONDS,
  reportedContacts,
} from "./core-registration.ts";
import { applyRegInfo } from "./reg-state.ts";

/** A subscription is asked to outlast the registration by this, and a long one is refreshed this long before its end. */
const MARGIN_MS = 600_000;
const MAX_PAUSE_MS = 30 * 60_000;
/** RFC 6665 4.1.3: after these, subscribing again is of no use. */
const FINAL_REASONS: readonly string[] = ["rejected", "noresource", "invariant"];

const subscriptionEnded: UserEvent = { kind: tagged("regSubscriptionEnded", {}) };

function changed(subscription: RegSubscription): UserEvent {
  return { kind: tagged("regSubscriptionChanged", subscription) };
}

function subscribe(user: string, subscription: RegSubscription, expiresSeconds: number, now: number): UserEvent {
  const localCseq = subscription.localCseq + 1;
  const sent = request(user, subscription, "SUBSCRIBE", localCseq, {
    subscribe: { event: "reg", expiresSeconds, limited: false },
    statement: { asserted: subscription.peer.local },
  });
  return changed({ ...subscription, localCseq, unanswered: { request: sent, giveUpAt: now + TRANSACTION_LIMIT_MS } });
}

function secondsFor({ expiresAt }: CoreRegistration, now: number): number {
  return Math.ceil((expiresAt - now + MARGIN_MS) / 1000);
}

function open(user: string, core: CoreRegistration, now: number): UserEvent {
  const id = `${core.transaction}r${Math.floor(now).toString(36)}${core.failures}`;
  const peer: Peer = {
    callId: id,
    ours: true,
    local: { address: core.server, displayName: "" },
    remote: { address: user, displayName: "" },
    target: user,
    route: core.route,
    flow: core.flow,
    allowsUpdate: false,
    throughCore: true,
  };
  const seconds = secondsFor(core, now);
  const fresh = { id, peer, localCseq: 0, ...lasting(seconds, now), complete: false, contacts: [], ending: false };
  return subscribe(user, fresh, seconds, now);
}

function lasting(seconds: number, now: number): Pick<RegSubscription, "refreshAt" | "expiresAt"> {
  const time = Math.max(1, Math.min(seconds, MAX_CORE_SECONDS)) * 1000;
  return { refreshAt: now + Math.max(time / 2, time - MARGIN_MS), expiresAt: now + time };
}

/**
 * The user stays registered by the REGISTER alone, unless the last word was that no client is left. A subscription that
 * was refused is tried again at the next REGISTER; any other after a pause that grows.
 */
function lose(
  state: UserState,
  now: number,
  outlook: "refused" | { readonly retryAfterSeconds?: number },
): UserEvent[] {
  const { coreRegistration: core } = state;
  if (!core || state.regSubscription?.ending) return [subscriptionEnded];
  if (reportedContacts(state)?.length === 0) return [subscriptionEnded, coreRegistrationEnded];
  const backOff = Math.min((2 ** core.failures - 1) * 1000, MAX_PAUSE_MS);
  const subscribeAt =
    outlook === "refused" ? undefined : now + Math.max(backOff, (outlook.retryAfterSeconds ?? 0) * 1000);
  return [subscriptionEnded, coreRegistrationChanged({ ...core, subscribeAt, failures: core.failures + 1 })];
}

function subscriptionDeadline({ coreRegistration: core, regSubscription: subscription }: UserState): number {
  if (core && (!subscription || subscription.ending)) return core.subscribeAt ?? Infinity;
  if (!subscription) return Infinity;
  if (subscription.unanswered) return subscription.unanswered.giveUpAt;
  if (subscription.ending) return subscription.expiresAt;
  return core ? subscription.refreshAt : 0;
}

export function coreDeadline(state: UserState): number {
  return Math.min(state.coreRegistration?.expiresAt ?? Infinity, subscriptionDeadline(state));
}

/** Keeps a subscription for as long as the user is registered with the core (PoC Control Plane 5, RFC 3680). */
export function proceedWithCore(state: UserState, { user, now }: Situation): UserEvent[] {
  const { coreRegistration: core, regSubscription: subscription } = state;
  if (core && core.expiresAt <= now) return [coreRegistrationEnded];
  if (subscriptionDeadline(state) > now) return [];
  if (core && (!subscription || subscription.ending)) return [open(user, core, now)];
  if (!subscription) return [];
  if (subscription.unanswered || subscription.expiresAt <= now) return lose(state, now, {});
  if (!core) {
    const ending = { ...subscription, ending: true, expiresAt: now + TRANSACTION_LIMIT_MS };
    return [subscribe(user, ending, 0, now)];
  }
  if (reportedContacts(state)?.length === 0) return [coreRegistrationEnded];
  return [subscribe(user, subscription, secondsFor(core, now), now)];
}

export function subscriptionDebts({ regSubscription }: UserState): Debt<UserEffect>[] {
  const sent = regSubscription?.unanswered?.request;
  return sent
    ? [{ id: `${sent.dialogId} subscribe ${sent.cseq}`, effect: toEdge("request", sent), repeatMs: REPEAT_MS }]
    : [];
}

export function takeSubscribeResponse(state: UserState, response: Response, { user, now }: Situation): UserDecision {
  const { regSubscription: subscription, coreRegistration: core } = state;
  const { status, content, minExpiresSeconds = 0 } = response;
  const sent = subscription?.unanswered?.request;
  if (!subscription || sent?.dialogId !== response.dialogId || sent.cseq !== response.cseq || status < 200) return {};
  const asked = sent.subscribe?.expiresSeconds ?? 0;
  const isFirst = sent.toTag === undefined;

  if (status === 423 && minExpiresSeconds > asked && !subscription.ending)
    return { events: [subscribe(user, subscription, minExpiresSeconds, now)] };
  if (status >= 300 || !response.flow.trusted) {
    const passes = !isFirst || [408, 480, 500, 502, 503, 504].includes(status);
    return { events: lose(state, now, passes ? response : "refused") };
  }
  if (subscription.ending) return { events: [changed({ ...subscription, unanswered: undefined })] };

  const { toTag: remoteTag, flow } = response;
  const begun = {
    ...subscription.peer,
    remoteTag,
    flow,
    route: content.recordRoute.toReversed(),
    throughCore: undefined,
  };
  const peer = subscription.peer.remoteTag === undefined ? begun : subscription.peer;
  const target = (peer.remoteTag === remoteTag && content.contacts[0]?.uri) || peer.target;
  const granted = lasting(Math.min(response.expiresSeconds ?? asked, asked), now);
  const recovered = core?.failures && !isFirst ? [coreRegistrationChanged({ ...core, failures: 0 })] : [];
  return {
    events: [changed({ ...subscription, ...granted, peer: { ...peer, target }, unanswered: undefined }), ...recovered],
  };
}

/** RFC 6665 4.1.3. The first may overtake the 2xx, and then it makes the dialog (4.4.1). */
export function takeRegNotice(
  state: UserState,
  notify: DialogRequest,
  notice: RegNotice,
  { user, now }: Situation,
): UserDecision {
  const { reply, content, cseq, fromTag } = notify;
  const { regSubscription: before } = state;
  if (before?.id !== notify.dialogId) return only(respond(reply, 481));
  const refusal = refuseStranger(before.peer, notify);
  const effects = [refusal ?? respond(reply, 200)];
  if (refusal || cseq === before.peer.remoteCseq) return { effects };

  const peer: Peer = {
    ...before.peer,
    remoteTag: fromTag,
    remoteCseq: cseq,
    route: before.peer.remoteTag === undefined ? content.recordRoute : before.peer.route,
    target: content.contacts[0]?.uri ?? before.peer.target,
    flow: reply.flow,
    throughCore: undefined,
  };
  const told = notice.expiresSeconds === undefined ? before : lasting(notice.expiresSeconds, now);
  const times = {
    refreshAt: Math.min(before.refreshAt, told.refreshAt),
    expiresAt: Math.min(before.expiresAt, told.expiresAt),
  };
  const heard = { ...before, ...times, peer };
  const subscription = notice.info ? applyRegInfo(heard, notice.info, user, now) : heard;
  const after = { ...state, regSubscription: subscription };
  // A client's PUBLISH may have come before the news of its other addresses.
  if (notice.info) effects.push(...shareAll(after, now));
  if (!notice.terminated) return { events: [changed(subscription)], effects };
  const outlook = FINAL_REASONS.includes(notice.reason) ? "refused" : notice;
  return { events: lose(after, now, outlook), effects };
}
