import { isFactory } from "@talkburst/contracts";
import { SessionType } from "@talkburst/contracts/call";
import type { Connecting, Dialog, Standing, Visit } from "@talkburst/contracts/participating";
import type { Directive, Seat } from "@talkburst/contracts/session";
import type { Debt } from "@talkburst/event-log";
import { AckReason, type Connect, ConnectSessionType } from "@talkburst/floor-protocol";
import { because } from "../../reasons.ts";
import { tagged } from "../../tagged.ts";
import { end } from "../dialog/ending.ts";
import { report } from "../messages.ts";
import {
  type DialogChange,
  participantOf,
  REPEAT_MS,
  RINGING_LIMIT_MS,
  type Situation,
  type UserCommand,
  type UserEffect,
} from "../model.ts";
import { CONNECT_LIMIT_MS, disconnect, endVisit } from "./visit.ts";

const CONNECT_TYPES: Partial<Record<SessionType, number>> = {
  [SessionType.ONE_TO_ONE]: ConnectSessionType.oneToOne,
  [SessionType.ADHOC]: ConnectSessionType.adHoc,
  [SessionType.PREARRANGED]: ConnectSessionType.prearranged,
  [SessionType.CHAT]: ConnectSessionType.chat,
};

function connectMessage({ focus, groupName }: Seat, { invitation, override }: Connecting): Connect {
  return {
    kind: "connect",
    sessionType: CONNECT_TYPES[focus.type] ?? ConnectSessionType.none,
    manualAnswerOverride: override,
    inviterUri: invitation?.caller.address,
    inviterName: invitation?.caller.displayName || undefined,
    groupName: groupName || undefined,
    groupIdentity: isFactory(focus.group) ? undefined : focus.group,
  };
}

/** What the Controlling Function says to a caller. Its answer becomes the Connect. */
export function followCall(dialog: Dialog, visit: Visit, { kind }: Directive, now: number): DialogChange[] {
  if (visit.stage?.$case !== "calling") return [];
  if (kind?.$case === "answer") {
    const stage = tagged("connecting", { override: false });
    return [tagged("visitChanged", { ...visit, stage, answer: kind.value, giveUpAt: now + CONNECT_LIMIT_MS })];
  }
  const ringing = visit.progress.ringing || (kind?.$case === "admit" && kind.value);
  if (dialog.seat && ringing === visit.progress.ringing) return [];
  const progress = { ...visit.progress, ringing };
  return [tagged("visitChanged", { ...visit, progress, giveUpAt: now + RINGING_LIMIT_MS })];
}

/** An Ack that came by a leg which has been replaced does not count: the new one is in no session yet. */
export function takeAcknowledgement(
  dialog: Dialog,
  { leg, participant, reason }: UserCommand & { kind: "signalAcknowledged" },
  now: number,
): DialogChange[] {
  const { standing, legs } = dialog;
  if (participant === undefined) return standing?.disconnectingUntil === undefined ? [] : [tagged("disconnected", {})];
  const visit = standing?.visit;
  // The Connect may have come after its Disconnect.
  if (!visit)
    return reason === AckReason.accepted && standing?.disconnectingUntil === undefined ? [disconnect(now)] : [];
  if (visit.stage?.$case !== "connecting" || dialog.participant !== participant || legs.current?.ref.id !== leg)
    return [];
  if (reason === AckReason.accepted) return [tagged("visitChanged", { ...visit, stage: tagged("connected", {}) })];
  const status = reason === AckReason.busy ? 486 : 480;
  return endVisit(
    dialog,
    { ...because("refused", `refused with ${status}`), refusal: { status }, byClient: true },
    now,
  );
}

function giveUpAt({ visit }: Standing): number {
  return visit && visit.stage?.$case !== "connected" ? visit.giveUpAt : Infinity;
}

export function standingDeadline({ standing, phase }: Dialog): number {
  if (!standing || phase?.$case !== "established") return Infinity;
  return Math.min(giveUpAt(standing), standing.disconnectingUntil ?? Infinity);
}

export function proceedStanding(dialog: Dialog, situation: Situation): DialogChange[] {
  const { standing } = dialog;
  const { now } = situation;
  const known = standing?.partings.filter(({ directed }) => directed) ?? [];
  if (known.length > 0) return known.map(({ participant }) => tagged("partingReported", participant));
  if (!standing || standingDeadline(dialog) > now) return [];
  if (giveUpAt(standing) > now) return [tagged("disconnected", {})];
  const stage = standing.visit?.stage?.$case;
  if (stage === "connecting") return end(dialog, because("client-lost", "no Ack of the Connect"), situation);
  if (stage === "ringing") return endVisit(dialog, { ...because("no-answer"), refusal: { status: 408 } }, now);
  return endVisit(dialog, { ...because("set-up-timeout"), refusal: { status: 504 } }, now);
}

/** Our own absence is not held against a client that has a Connect or a Disconnect to acknowledge. */
export function resumeVisit({ standing }: Dialog, now: number): DialogChange[] {
  const visit = standing?.visit;
  return [
    ...(standing?.disconnectingUntil === undefined ? [] : [disconnect(now)]),
    ...(visit?.stage?.$case === "connecting"
      ? [tagged("visitChanged", { ...visit, giveUpAt: now + CONNECT_LIMIT_MS })]
      : []),
  ];
}

/** A Connect waits for the Disconnect before it, lest the client say that it is busy. */
function signalDebts(dialog: Dialog, { visit, disconnectingUntil }: Standing): Debt<UserEffect>[] {
  const { id, seat, peer, legs } = dialog;
  const leg = legs.current?.ports && legs.current.ref;
  if (!leg) return [];
  if (disconnectingUntil !== undefined)
    return [
      {
        id: `disconnect ${leg.id} ${disconnectingUntil}`,
        effect: { kind: "disconnect", dialog: id, leg },
        repeatMs: REPEAT_MS,
      },
    ];
  if (visit?.stage?.$case !== "connecting" || !seat) return [];
  const participant = participantOf(dialog);
  const message = connectMessage(seat, visit.stage.value);
  const effect = {
    kind: "connect",
    dialog: id,
    leg,
    participant,
    focus: seat.focus,
    flow: peer.flow,
    message,
  } as const;
  return [{ id: `connect ${leg.id} ${participant}`, effect, repeatMs: REPEAT_MS }];
}

function visitDebts(user: string, dialog: Dialog, { stage, progress }: Visit): Debt<UserEffect>[] {
  const participant = participantOf(dialog);
  if (stage?.$case === "calling") {
    const effect = report(user, dialog, tagged("join", stage.value));
    return dialog.seat ? [] : [{ id: `join ${participant}`, effect, repeatMs: REPEAT_MS }];
  }
  const isNews = progress.ringing || progress.unconfirmed;
  const isInvitee = stage?.$case === "ringing" || (stage?.$case === "connecting" && stage.value.invitation);
  return isNews && isInvitee
    ? [{ id: `progress ${participant}`, effect: report(user, dialog, tagged("progress", progress)) }]
    : [];
}

export function standingDebts(user: string, dialog: Dialog): Debt<UserEffect>[] {
  const { standing } = dialog;
  if (!standing) return [];
  const partings = standing.partings.map(({ participant, group, departure }) => ({
    id: `left ${participant}`,
    effect: {
      ...report(user, { id: participant, group }, tagged("left", departure)),
      receipt: { kind: "partingReported", dialog: dialog.id, participant },
    } as const,
  }));
  return [
    ...partings,
    ...(standing.visit ? visitDebts(user, dialog, standing.visit) : []),
    ...signalDebts(dialog, standing),
  ];
}
