import { controllingKey } from "@talkburst/contracts";
import type { Outcome, Refusal } from "@talkburst/contracts/call";
import type { Dialog, Notifier, Standing, UserState } from "@talkburst/contracts/participating";
import { QoeProfile } from "@talkburst/contracts/policy";
import type { Bulletin, Join } from "@talkburst/contracts/session";
import type { Content, DialogRequest, Target } from "@talkburst/contracts/signalling";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { unavailable, warnings } from "../../warnings.ts";
import { refuseBarredCall } from "../access/outgoing.ts";
import { personaOf, refuseAnotherSession } from "../dialog/admission.ts";
import { refuseQoe } from "../dialog/qoe.ts";
import { DISPATCHER_TAG } from "../dialog/role.ts";
import { type DialogChange, SEATING_LIMIT_MS, type Situation, type Subscription } from "../model.ts";
import { beginVisit, endVisit, invitationOf, isFree } from "./visit.ts";

type Refer = Pick<DialogRequest, "reply" | "content">;

/** A REFER that the Pre-established Session carries out itself: a call with its participant, or else a leaving. */
export interface Errand {
  readonly changes: readonly DialogChange[];
  readonly visit?: string;
}

/** A group or a session, as opposed to a user. One that does not exist is known for a group by its session type. */
function namesFocus({ address, sessionId, parameters }: Target, { groups }: Subscription): boolean {
  return (
    sessionId !== undefined ||
    groups?.has(address) === true ||
    ["prearranged", "chat"].includes(parameters.session?.toLowerCase() ?? "")
  );
}

/** The INVITE that the REFER stands for (PoC Control Plane 6.1.3.2.2 to 6.1.3.2.4, 6.1.5.2). */
function joinFor(
  dialog: Dialog,
  standing: Standing,
  content: Content,
  subscription: Subscription,
  situation: Situation,
): Join {
  const { refer, recipients, contacts, enclosures, answerWish } = content;
  const { codec, ...proposal } = standing.proposal;
  const named = refer?.target && namesFocus(refer.target, subscription) ? refer.target : undefined;
  const factory = { address: standing.focus.group, uri: standing.focus.group, parameters: {} };
  const wpsLevel = situation.policy.governmentUse && situation.policy.qoeProfiles ? content.wpsLevel : undefined;
  // From has the name that the client gave when it pre-established the session, which is no alias.
  const written = refer?.fromDisplayName ?? "";
  const alias = written === dialog.peer.remote.displayName ? "" : written;
  return {
    ...proposal,
    ...personaOf(
      content.anonymous,
      content.anonymous ? alias : written,
      subscription.displayName,
      refer?.identityDisplayName ?? "",
    ),
    callId: dialog.peer.callId,
    target: named ?? factory,
    recipients: named ? refer?.members : recipients,
    talkburstRequired: true,
    isFocus: false,
    formats: [{ payloadType: dialog.negotiation?.remote.payloadType ?? 0, codec }],
    calledAt: situation.now,
    qoe: wpsLevel === undefined ? dialog.qoe : { profile: QoeProfile.BASIC, mandatory: false, ...dialog.qoe, wpsLevel },
    asDispatcher: refer?.dispatcher || contacts.some(({ parameters }) => DISPATCHER_TAG in parameters) || undefined,
    enclosures,
    answerWish,
  };
}

function call(
  state: UserState,
  dialog: Dialog,
  standing: Standing,
  request: Refer,
  subscription: Subscription,
  situation: Situation,
): Errand | Refusal {
  const { now } = situation;
  if (!isFree(dialog)) return unavailable("The last sessions have not been left yet");
  const join = joinFor(dialog, standing, request.content, subscription, situation);
  // It may become the session's id, so it must not tell which calls came from one dialog.
  const participant = `v${request.reply.transaction}`;
  if (state.recentlyClosed.includes(participant)) return { status: 487 };
  const group = controllingKey(join.target.address, join.target.sessionId ?? participant);
  const refusal =
    refuseAnotherSession(state, { client: dialog.client, group }, situation) ??
    refuseQoe(join.qoe, subscription) ??
    refuseBarredCall(subscription, join, now);
  if (refusal) return refusal;
  const visit = {
    stage: tagged("calling", join),
    giveUpAt: now + SEATING_LIMIT_MS,
    progress: { ringing: false, unconfirmed: false },
    silent: request.content.refer?.silent ?? false,
  };
  const persona = { nickName: join.nickName, anonymous: join.anonymous };
  return {
    changes: [beginVisit({ participant, group, visit, persona, qoe: join.qoe }, subscription)],
    visit: participant,
  };
}

/** 6.1.6.2 and 6.1.11. Leaving a session that has just ended is no error. */
function leave(dialog: Dialog, standing: Standing, { recipients }: Content, now: number): Errand | undefined {
  const { visit } = standing;
  const named = recipients?.entries.flatMap(({ sessionId }) => sessionId ?? []) ?? [];
  const namesOwn = named.includes(standing.focus.sessionId);
  const namesVisit = named.some((id) => id === dialog.seat?.focus.sessionId);
  const isCalling = visit?.stage?.$case === "calling";
  if (!visit) return { changes: [] };
  if (namesVisit || (isCalling && named.length === 0) || (namesOwn && !invitationOf(visit))) {
    const cause = { ...because(isCalling ? "cancelled" : "hung-up"), refusal: { status: 487 }, byClient: true };
    return { changes: endVisit(dialog, cause, now) };
  }
  return named.length > 0 ? { changes: [] } : undefined;
}

/** Undefined for a REFER that is the Controlling Function's, as in any call: one that adds, expels or transfers. */
export function takeErrand(
  state: UserState,
  dialog: Dialog,
  request: Refer,
  subscription: Subscription,
  situation: Situation,
): Errand | Refusal | undefined {
  const { standing } = dialog;
  const { refer, recipients } = request.content;
  if (!standing) return undefined;
  const { visit } = standing;
  if (!refer) return visit ? undefined : { status: 404, warning: warnings.noSession };
  const methods = new Set(recipients?.entries.map(({ method = "INVITE" }) => method));
  if (methods.size === 1 && methods.has("BYE")) return leave(dialog, standing, request.content, situation.now);
  const invites = [...methods].every((method) => method === "INVITE");
  if (!visit)
    return invites
      ? call(state, dialog, standing, request, subscription, situation)
      : { status: 403, warning: warnings.notAllowed };
  // A call that has crossed a Connect must not add its callees to that session.
  const isCall =
    refer.target?.sessionId !== undefined || (!refer.dispatcher && refer.target?.parameters.session !== undefined);
  const isBusy = visit.stage?.$case === "calling" || invitationOf(visit) !== undefined || isCall;
  return isBusy ? { status: 486, warning: warnings.own("The pre-established session is in use") } : undefined;
}

/** Where a call stands, as its REFER is to be told. Its steps are seated, ringing and done. */
export function bulletinOfVisit({ dialogs }: UserState, { asking }: Notifier, participant: string): Bulletin["kind"] {
  const progress = (step: number, outcome: Outcome): Bulletin["kind"] => tagged("progress", { step, outcome });
  const dialog = dialogs.find((each) => each.participant === participant);
  const visit = dialog?.standing?.visit;
  if (visit?.answer) return progress(3, { status: 200, warning: visit.answer.warning });
  if (visit)
    return dialog.seat && (visit.progress.ringing ? progress(2, { status: 180 }) : progress(1, { status: 100 }));
  const partings = dialogs.flatMap(({ standing }) => standing?.partings ?? []);
  const { refusal = { status: 487 } } = partings.find((each) => each.participant === participant) ?? {};
  return asking ? tagged("refused", refusal) : progress(3, { status: refusal.status, warning: refusal.warning });
}
