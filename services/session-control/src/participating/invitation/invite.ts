import { isAnonymousAddress, isFactory, precedenceOf } from "@talkburst/contracts";
import type { Enclosures, Refusal } from "@talkburst/contracts/call";
import type { Dialog, Invited, Peer, UserState, Visit } from "@talkburst/contracts/participating";
import type { Invitation, Seat } from "@talkburst/contracts/session";
import { areCompatible } from "@talkburst/sdp";
import { because, type Reason } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { forbidden, warnings } from "../../warnings.ts";
import { type Approach, mayOverride, refuseIncoming, withoutBarredContent } from "../access/access.ts";
import {
  engagements,
  newDialog,
  nickNameOf,
  opened,
  refuseAnotherDialog,
  refuseAnotherSession,
} from "../dialog/admission.ts";
import { entitlementOf, resourcePriorityOf } from "../dialog/qoe.ts";
import { DISPATCHER_TAG } from "../dialog/role.ts";
import { inviterOf, report } from "../messages.ts";
import { changed, only, type Situation, type Subscription, together, type UserDecision } from "../model.ts";
import { beginVisit, CONNECT_LIMIT_MS, isFree } from "../pre-established/visit.ts";
import { type Reach, reachesOf } from "../registration/reach.ts";
import { settingsOf } from "../settings/publications.ts";
import { HEARS_ALL_TAG } from "../simultaneous/ear.ts";
import { type Answering, answeringOf } from "./answer-mode.ts";
import { BRANCH_WAIT_MS, MAX_BRANCHES } from "./branches.ts";

/** The Controlling Function's invitation of the user. */
export interface Summons {
  readonly participant: string;
  readonly group: string;
  readonly seat: Seat;
  readonly invitation: Invitation;
}

/** One way to one client. */
interface Way extends Answering {
  readonly reach: Reach;
  readonly standing: Dialog | undefined;
}

function approachOf({ seat: { focus, qoe }, invitation: { caller } }: Summons, now: number): Approach {
  const group = isFactory(focus.group) ? undefined : focus.group;
  return { inviter: caller.address, anonymous: isAnonymousAddress(caller.address), group, qoe, now };
}

function hasContent(enclosures: Enclosures | undefined): boolean {
  const { subject, alertInfo = [], callInfo = [], media = [] } = enclosures ?? {};
  return subject !== undefined || alertInfo.length + callInfo.length + media.length > 0;
}

/** The client's latest Pre-established Session that can carry the invitation. A Connect has no room for enclosures. */
function standingFor(
  state: UserState,
  reach: Reach,
  { seat, invitation, group }: Summons,
  situation: Situation,
): Dialog | undefined {
  if (seat.nominated || reach.plain || hasContent(invitation.enclosures)) return undefined;
  return state.dialogs.findLast((dialog) => {
    const { client, peer, phase, standing } = dialog;
    // A core's reach stands for all of its clients, each of which has settings of its own.
    const isBehindCore =
      reach.throughCore === true &&
      peer.flow.trusted &&
      !settingsOf(state, client).sessionsBarred &&
      !refuseAnotherSession(state, { client, group }, situation);
    const isTheirs = client === reach.client || isBehindCore;
    const isCancelling = phase?.$case === "established" && phase.value.unanswered?.cancelled;
    return (
      isTheirs && standing && isFree(dialog) && !isCancelling && areCompatible(standing.proposal.codec, seat.codec)
    );
  });
}

/** The user's clients that can take the invitation, or why there are none. */
function reachesFor(
  state: UserState,
  summons: Summons,
  subscription: Subscription,
  situation: Situation,
): Reach[] | [Reason, Refusal] {
  const { access, proxy, missing, plainSip } = subscription;
  const { now } = situation;
  const registered = reachesOf(state, now, proxy, { plain: plainSip !== undefined }).filter(
    ({ flow }) => !missing || flow.trusted,
  );
  if (registered.length === 0) return ["not-registered", { status: 480 }];
  const approach = approachOf(summons, now);
  const barred = refuseIncoming(access, approach);
  if (barred) return ["barred", barred];
  const { overrideRequired, manual } = summons.invitation.answerWish ?? {};
  if (overrideRequired && !manual && !mayOverride(access, approach))
    return ["barred", forbidden(warnings.notAllowedByAccessPolicy)];
  const able = summons.seat.nominated ? reachesOf(state, now, proxy, { feature: DISPATCHER_TAG }) : registered;
  if (able.length === 0) return ["cannot-dispatch", { status: 480, warning: warnings.cannotDispatch }];
  const willing = able.filter(({ client }) => !settingsOf(state, client).sessionsBarred);
  if (willing.length === 0) return ["barred", { status: 480 }];
  const free = willing.filter(
    ({ client }) => !refuseAnotherSession(state, { client, group: summons.group }, situation),
  );
  if (free.length === 0) return ["too-many-sessions", { status: 486, warning: warnings.tooManySessions }];
  return refuseAnotherDialog(state) ? ["too-many-sessions", { status: 486 }] : free;
}

function visitOver(
  dialog: Dialog,
  way: Way,
  summons: Summons,
  subscription: Subscription,
  { now, policy }: Situation,
): UserDecision {
  const { participant, group, seat, invitation } = summons;
  const rings = way.answerMode !== "Auto";
  const visit: Visit = {
    stage: rings ? tagged("ringing", invitation) : tagged("connecting", { invitation, override: way.override }),
    giveUpAt: now + (rings ? policy.inviteTimeout : CONNECT_LIMIT_MS),
    progress: { ringing: false, unconfirmed: !rings },
    silent: false,
  };
  const persona = { nickName: nickNameOf(subscription.displayName, dialog.peer.remote.displayName), anonymous: false };
  const entitled = entitlementOf(subscription);
  const qoe =
    seat.qoe && (precedenceOf(seat.qoe) <= precedenceOf(entitled) ? { ...seat.qoe, mandatory: false } : entitled);
  return changed(dialog, [
    beginVisit({ participant, group, visit, persona, qoe }, subscription),
    tagged("seated", seat),
  ]);
}

function branchOver(
  way: Way,
  index: number,
  waits: number,
  summons: Summons,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { participant, group, seat, invitation } = summons;
  const { user, now, policy } = situation;
  const { client, features, plain, target, route, flow, throughCore } = way.reach;
  const id = index === 0 ? participant : `${participant}-b${index}`;
  const peer: Peer = {
    target,
    route,
    flow,
    throughCore,
    callId: id,
    ours: true,
    local: inviterOf(seat, invitation),
    remote: { address: user, displayName: "" },
    allowsUpdate: false,
    wpsLevel: resourcePriorityOf(seat.qoe),
  };
  const { enclosures } = invitation;
  const invited: Invited = {
    // Few phones can read a multipart body.
    invitation: plain && enclosures ? { ...invitation, enclosures: { ...enclosures, media: [] } } : invitation,
    progress: { ringing: false, unconfirmed: way.isSure && waits === 0 },
    giveUpAt: now + policy.inviteTimeout,
    answerMode: way.answerMode === "Auto" ? undefined : way.answerMode,
    override: way.override || undefined,
    waitsUntil: waits > 0 ? now + waits * BRANCH_WAIT_MS : undefined,
  };
  const parts = {
    id,
    participant: index === 0 ? undefined : participant,
    group,
    client,
    peer,
    persona: { nickName: nickNameOf(subscription.displayName), anonymous: false },
    phase: tagged("invited", invited),
    hearsAll: HEARS_ALL_TAG in features || undefined,
    plain: plain ? subscription.plainSip : undefined,
  };
  const dialog = newDialog(parts, subscription, now);
  return together([opened(dialog), changed(dialog, [tagged("seated", seat)])]);
}

/** Lower goes first: what will answer soonest. Among equals, the client that registered last. */
function rankOf({ answerMode, standing }: Way): number {
  return answerMode === "Auto" ? Number(!standing) : 2;
}

/**
 * A client that answers by itself is invited alone, since two would both answer. Those that ring all ring together.
 * Every other client and flow waits for its turn.
 */
export function invite(
  state: UserState,
  given: Summons,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { access } = subscription;
  const enclosures = withoutBarredContent(access, given.invitation.enclosures);
  const summons = { ...given, invitation: { ...given.invitation, enclosures } };
  const found = reachesFor(state, summons, subscription, situation);
  if (isDecline(found)) {
    const [reason, { status, warning }] = found;
    const from = { id: summons.participant, group: summons.group };
    return only(report(situation.user, from, tagged("left", { status, warning, ...because(reason) })));
  }
  const ways = found
    .map((reach): Way => {
      const standing = standingFor(state, reach, summons, situation);
      const { client } = standing ?? reach;
      const isInSession = engagements(state).some((dialog) => dialog.client === client);
      const answering = answeringOf(
        { settings: settingsOf(state, client), isInSession },
        summons.invitation.answerWish,
        access,
        approachOf(summons, situation.now),
      );
      return { ...answering, reach, standing };
    })
    .toSorted((a, b) => rankOf(a) - rankOf(b))
    .slice(0, MAX_BRANCHES);
  const ringsAll = ways[0]?.answerMode !== "Auto";
  const isFirstFlow = (way: Way): boolean => ways.find(({ reach }) => reach.client === way.reach.client) === way;
  const atOnce = ways.filter((way, index) => (ringsAll ? isFirstFlow(way) : index === 0));
  // A Pre-established Session finds its client by whichever flow.
  const later = ways.filter(
    (way) => !atOnce.some((first) => first === way || (first.standing && first.standing === way.standing)),
  );
  return together([
    ...atOnce.map((way, index) =>
      way.standing && atOnce.find(({ standing }) => standing === way.standing) === way
        ? visitOver(way.standing, way, summons, subscription, situation)
        : branchOver(way, index, 0, summons, subscription, situation),
    ),
    ...later.map((way, index) => branchOver(way, atOnce.length + index, index + 1, summons, subscription, situation)),
  ]);
}

function isDecline(found: Reach[] | [Reason, Refusal]): found is [Reason, Refusal] {
  return typeof found[0] === "string";
}
