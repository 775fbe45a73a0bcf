import { precedenceOf } from "@talkburst/contracts";
import type { Dialog, UserState } from "@talkburst/contracts/participating";
import type { LegReply } from "@talkburst/contracts/relay";
import type { Directive } from "@talkburst/contracts/session";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { unavailable } from "../../warnings.ts";
import { report } from "../messages.ts";
import { changed, type DialogChange, only, type Situation, type Subscription, type UserDecision } from "../model.ts";
import { end } from "./ending.ts";
import { negotiateOffer } from "./originating.ts";
import { invite } from "./terminating.ts";

const PREEMPTION_WAIT_MS = 3000;

/** Brings a dialog in line with where the Controlling Function says that its participant stands. */
export function obey(
  state: UserState,
  directive: Directive,
  subscription: Subscription,
  situation: Situation,
): UserDecision {
  const { participant: id, group, seat, kind } = directive;
  const dialog = state.dialogs.find((candidate) => candidate.id === id);
  if (kind?.$case === "release") {
    if (dialog) return changed(dialog, end(dialog, { ...kind.value, directed: true }, situation));
    // Its invitation may still be on the way.
    const isInvitable = state.bindings.length > 0 || state.coreRegistration || situation.policy.inviteUnregistered;
    const mayRing = isInvitable && !state.recentlyClosed.includes(id);
    return { events: mayRing ? [{ kind: tagged("dialogClosed", id) }] : [] };
  }
  if (!seat || !kind) return {};
  if (!dialog && kind.$case === "invite" && !state.recentlyClosed.includes(id)) {
    return invite(state, directive, { seat, invitation: kind.value }, subscription, situation);
  }
  const phase = dialog?.phase;
  if (!dialog || phase?.$case === "ending") {
    const departure =
      phase?.$case === "ending" ? phase.value.departure : because("client-lost", "its dialog has ended");
    return only(report(situation.user, { id, group }, tagged("left", departure)));
  }
  // A call that was delivered twice may have opened a second session. That one ends for want of its caller.
  if (dialog.seat && dialog.seat.focus.sessionId !== seat.focus.sessionId) return {};

  const changes: DialogChange[] = [];
  if (seat.relay.epoch > (dialog.seat?.relay.epoch ?? 0)) changes.push(tagged("seated", seat));
  if (dialog.seat && (seat.roleVersion ?? 0) > (dialog.seat.roleVersion ?? 0))
    changes.push(tagged("roleChanged", seat));
  if (phase?.$case === "calling") {
    const calling = phase.value;
    if (!dialog.seat) changes.push(...negotiateOffer(dialog, calling, seat));
    if (kind.$case === "admit" && kind.value && !calling.ringing)
      changes.push(tagged("progressed", { ringing: true, unconfirmed: false }));
    if (kind.$case === "answer" && !calling.answer) changes.push(tagged("answerDue", kind.value));
  }
  return changed(dialog, changes);
}

export function takeLegReply(
  dialog: Dialog,
  leg: string,
  version: number,
  { kind }: LegReply,
  situation: Situation,
): UserDecision {
  const { current } = dialog.legs;
  if (current?.ref.id !== leg || version <= current.confirmedVersion) return {};
  if (kind?.$case === "opened") return changed(dialog, [tagged("legOpened", { version, ports: kind.value })]);
  // A call that goes on is not ended for want of a port: the put is repeated, here or on another relay.
  // A new one above Basic waits a little too, while sessions of a lower precedence give up theirs.
  const waits = precedenceOf(dialog.seat?.qoe) > 0 && situation.now < dialog.openedAt + PREEMPTION_WAIT_MS;
  if ((dialog.phase?.$case === "established" || waits) && dialog.seat) {
    return only(report(situation.user, dialog, tagged("relayRefused", dialog.seat.relay.epoch)));
  }
  const why = because("media-failed", kind?.$case === "refused" ? kind.value : undefined);
  return changed(dialog, end(dialog, { ...why, refusal: unavailable(why.detail) }, situation));
}
