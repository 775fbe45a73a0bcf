import { qoeNameOf } from "@talkburst/contracts";
import type { Dialog, DiscreteEvent, UserEvent, UserState } from "@talkburst/contracts/participating";
import type { Logger } from "@talkburst/runtime";
import type { Metrics } from "../metrics.ts";
import { evolveDialog } from "../participating/dialog/evolve.ts";
import { type DialogChange, participantOf } from "../participating/model.ts";
import { CONNECT_LIMIT_MS } from "../participating/pre-established/visit.ts";

/** After a take-over, the two times are from different clocks. */
function observeSetup(metrics: Metrics, { seat }: Dialog, rang: boolean, from: number, until: number): void {
  const labels = { profile: qoeNameOf(seat?.qoe?.profile), answer: rang ? "manual" : "automatic" };
  metrics.setupDuration.observe(labels, Math.max(0, until - from) / 1000);
}

function countMedia(metrics: Metrics, { kind }: DiscreteEvent): void {
  if (kind?.$case === "answered") metrics.mediaSent.inc({ status: kind.value.status });
  if (kind?.$case === "overflowed") metrics.mediaDeliveries.inc({ outcome: "overflow" });
  if (kind?.$case !== "attemptEnded" || kind.value.retryAt !== undefined) return;
  const { status } = kind.value;
  const failure = status === 408 || status === 503 ? "unreachable" : "refused";
  metrics.mediaDeliveries.inc({ outcome: status < 300 ? "delivered" : failure });
}

/** `dialog` is as it was before the change. */
function count(metrics: Metrics, dialog: Dialog, change: DialogChange): void {
  const { phase, standing, legs } = dialog;
  const stage = standing?.visit?.stage;
  if (change.$case === "timerStarted" && phase?.$case === "calling" && !standing)
    observeSetup(metrics, dialog, phase.value.ringing, dialog.openedAt, change.value.refreshedAt);
  if (change.$case === "discrete") countMedia(metrics, change.value);
  if (change.$case === "placed" && dialog.ownPlacement && legs.current?.ref.relay !== change.value.relay)
    metrics.placements.inc({ what: "leg" });
  if (change.$case === "visitChanged") {
    const { stage: next, progress, giveUpAt } = change.value;
    if (stage?.$case === "calling" && next?.$case === "connecting")
      observeSetup(metrics, dialog, progress.ringing, stage.value.calledAt, giveUpAt - CONNECT_LIMIT_MS);
    if (stage?.$case === "connecting" && next?.$case === "connected") metrics.visits.inc({ outcome: "accepted" });
  }
  if (change.$case === "visitEnded" && stage?.$case === "connecting") {
    const reason = change.value.parting?.departure.reason ?? "client-lost";
    if (reason === "refused" || reason === "client-lost")
      metrics.visits.inc({ outcome: reason === "refused" ? "refused" : "unacknowledged" });
  }
}

function tell(log: Logger, user: string, dialog: Dialog, change: DialogChange): void {
  const { peer, seat, phase } = dialog;
  const fields = { user, participant: participantOf(dialog), callId: peer.callId, sessionId: seat?.focus.sessionId };
  if (change.$case === "ended") log.info({ ...fields, ...change.value.departure }, "dialog ended");
  else if (change.$case === "timerStarted" && phase?.$case !== "established") log.info(fields, "dialog established");
  else if (change.$case === "visitChanged" && change.value.stage?.$case === "connected")
    log.info(fields, "connected over a pre-established session");
  else if (change.$case === "visitEnded")
    log.info({ ...fields, ...change.value.parting?.departure }, "pre-established session free");
  else log.debug({ ...fields, event: change.$case }, "dialog changed");
}

/** Turns a user's new events into log lines and metrics. */
export function observeUser(log: Logger, metrics: Metrics, events: readonly UserEvent[], before: UserState): void {
  metrics.observePages(events, before);
  const user = before.address;
  const dialogs = new Map(before.dialogs.map((dialog) => [dialog.id, dialog]));
  for (const { kind } of events) {
    if (kind?.$case === "registered") log.debug({ user, callId: kind.value.callId }, "registered");
    if (kind?.$case === "unregistered") log.debug({ user }, "unregistered");
    if (kind?.$case === "dialogOpened") dialogs.set(kind.value.id, kind.value);
    if (kind?.$case !== "dialogChanged") continue;
    const { id, kind: change } = kind.value;
    const dialog = dialogs.get(id);
    if (!dialog || !change) continue;
    tell(log, user, dialog, change);
    count(metrics, dialog, change);
    dialogs.set(id, evolveDialog(dialog, change));
  }
}
