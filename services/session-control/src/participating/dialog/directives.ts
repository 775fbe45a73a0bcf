import { precedenceOf } from "@talkburst/contracts";
import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { Departure, Directive, Seat } from "@talkburst/contracts/session";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { unavailable } from "../../warnings.ts";
import { branchesOf, endBranch } from "../invitation/branches.ts";
import { invite } from "../invitation/invite.ts";
import { report } from "../messages.ts";
import {
  changed,
  type DialogChange,
  isLive,
  only,
  type Situation,
  type Subscription,
  together,
  type UserCommand,
  type UserDecision,
} from "../model.ts";
import { followCall } from "../pre-established/connecting.ts";
import { placeElsewhere } from "../simultaneous/placement.ts";
import { end } from "./ending.ts";
import { negotiateOffer } from "./media.ts";

const PREEMPTION_WAIT_MS = 3000;

function departureOf(state: UserState, participant: string): Departure {
  const endings = branchesOf(state, participant).flatMap(({ phase }) => (phase?.$case === "ending" ? phase.value : []));
  const partings = state.dialogs.flatMap(({ standing }) => standing?.partings ?? []);
  const last =
    partings.find((each) => each.participant === participant) ??
    endings.find(({ reported }) => !reported) ??
    endings[0];
  return last?.departure ?? because("client-lost", "its dialog has ended");
}

/** Brings the dialogs of a participant in line with where the Controlling Function says that it stands. */
export function obey(
  state: UserState,
  directive: Directive,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { participant, group, seat, kind } = directive;
  const branches = branchesOf(state, participant);
  const isNew = branches.length === 0 && !state.recentlyClosed.includes(participant);
  if (kind?.$case === "release") {
    if (!isNew)
      return together(branches.map((dialog) => endBranch(dialog, { ...kind.value, directed: true }, situation)));
    // Its invitation may still be on the way.
    const mayRing = state.bindings.length > 0 || state.coreRegistration || situation.policy.inviteUnregistered;
    return { events: mayRing ? [{ kind: tagged("dialogClosed", participant) }] : [] };
  }
  if (!seat || !kind) return {};
  if (isNew && kind.$case === "invite")
    return invite(state, { participant, group, seat, invitation: kind.value }, subscription, situation);
  const live = branches.filter(isLive);
  if (live.length === 0)
    return only(report(situation.user, { id: participant, group }, tagged("left", departureOf(state, participant))));
  return together(live.map((dialog) => changed(dialog, follow(dialog, seat, directive, situation.now))));
}

function follow(dialog: Dialog, seat: Seat, directive: Directive, now: number): DialogChange[] {
  const { phase, standing } = dialog;
  const { kind } = directive;
  // A call that was delivered twice may have opened a second session. That one ends for want of its caller.
  if (dialog.seat && dialog.seat.focus.sessionId !== seat.focus.sessionId) return [];

  const changes: DialogChange[] = [];
  if (seat.relay.epoch > (dialog.seat?.relay.epoch ?? 0)) changes.push(tagged("seated", seat));
  if (dialog.seat && (seat.roleVersion ?? 0) > (dialog.seat.roleVersion ?? 0))
    changes.push(tagged("roleChanged", seat));
  if (dialog.seat && (seat.channelVersion ?? 0) > (dialog.seat.channelVersion ?? 0))
    changes.push(tagged("channelChanged", seat));
  if (standing?.visit) changes.push(...followCall(dialog, standing.visit, directive, now));
  if (phase?.$case === "calling") {
    const calling = phase.value;
    if (!dialog.seat) changes.push(...negotiateOffer(dialog, calling.offer, seat.codec));
    if (kind?.$case === "admit" && kind.value && !calling.ringing)
      changes.push(tagged("progressed", { ringing: true, unconfirmed: false }));
    if (kind?.$case === "answer" && !calling.answer) changes.push(tagged("answerDue", kind.value));
  }
  return changes;
}

export function takeLegReply(
  state: UserState,
  dialog: Dialog,
  { leg, version, reply: { kind }, fleet }: UserCommand & { kind: "legReply" },
  situation: Situation,
): UserDecision {
  const { current } = dialog.legs;
  if (current?.ref.id !== leg || version <= current.confirmedVersion) return {};
  if (kind?.$case === "opened") return changed(dialog, [tagged("legOpened", { version, ports: kind.value })]);
  // A call that goes on is not ended for want of a port: the put is repeated, here or on another relay.
  // A new one above Basic waits a little too, while sessions of a lower precedence give up theirs.
  const waits = precedenceOf(dialog.seat?.qoe) > 0 && situation.now < dialog.openedAt + PREEMPTION_WAIT_MS;
  if (dialog.phase?.$case === "established" && dialog.ownPlacement)
    return fleet ? placeElsewhere(state, dialog, fleet, situation.now) : {};
  if ((dialog.phase?.$case === "established" || waits) && dialog.seat) {
    return only(report(situation.user, dialog, tagged("relayRefused", dialog.seat.relay.epoch)));
  }
  const why = because("media-failed", kind?.$case === "refused" ? kind.value : undefined);
  return changed(dialog, end(dialog, { ...why, refusal: unavailable(why.detail) }, situation));
}
