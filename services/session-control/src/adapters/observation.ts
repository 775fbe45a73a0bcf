import { groupOfKey, qoeNameOf } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState, ReferralAction } from "@talkburst/contracts/controlling";
import type { Logger } from "@talkburst/runtime";
import { findParticipant } from "../controlling/model.ts";
import { essenceOf } from "../media-types.ts";
import type { Metrics } from "../metrics.ts";

function actionName(action: ReferralAction | undefined): string {
  return action?.replace("REFERRAL_ACTION_", "").toLowerCase() ?? "unspecified";
}

/** Turns a group's new events into log lines and metrics. */
export function observeGroup(
  log: Logger,
  metrics: Metrics,
  events: readonly GroupEvent[],
  state: GroupState,
  before: GroupState,
): void {
  const countCall = ({ status, warning }: Refusal): void =>
    metrics.calls.inc({ status, warning: warning?.code || "none" });
  const wasInvited = (id: string): boolean => findParticipant(before, id)?.participant.phase?.$case === "invited";
  const referrals = new Map(before.sessions.flatMap((each) => each.referrals.map(({ id, action }) => [id, action])));
  const countReferral = (action: ReferralAction | undefined, { status }: { status: number }): void =>
    metrics.referrals.inc({ action: actionName(action), status });
  for (const { sessionId, kind } of events) {
    const fields = { group: groupOfKey(state.address), sessionId };
    switch (kind?.$case) {
      case "callRefused":
        log.info({ ...fields, ...kind.value }, "call refused");
        countCall(kind.value.refusal);
        break;
      case "callerAdmitted":
        log.info({ ...fields, user: kind.value.participant.user, callId: kind.value.callId }, "caller admitted");
        break;
      case "participantJoined":
        if (wasInvited(kind.value.participant)) metrics.invitations.inc({ status: 200 });
        else countCall({ status: 200, warning: kind.value.answer.warning });
        break;
      case "participantLeft":
        if (wasInvited(kind.value.participant)) metrics.invitations.inc({ status: kind.value.departure.status ?? 480 });
        break;
      case "participantReleased": {
        const { participant: id, release, by } = kind.value;
        if (by) log.info({ ...fields, participant: id, by, reason: release.reason }, "participant removed");
        const { qoe, connection } = findParticipant(before, id)?.participant ?? {};
        if (release.reason === "displaced")
          metrics.preemptions.inc({ what: "participant", profile: qoeNameOf((connection?.qoe ?? qoe)?.profile) });
        break;
      }
      case "dispatcherActivated":
        log.info({ ...fields, user: kind.value.address }, "dispatcher active");
        break;
      case "referralAccepted":
        log.info({ ...fields, user: kind.value.user, action: actionName(kind.value.action) }, "referral accepted");
        referrals.set(kind.value.id, kind.value.action);
        if (kind.value.outcome) countReferral(kind.value.action, kind.value.outcome);
        break;
      case "referralEnded":
        countReferral(referrals.get(kind.value.id), kind.value.outcome);
        break;
      case "petitionRefused":
        log.info({ ...fields, ...kind.value }, "petition refused");
        if (kind.value.action) countReferral(kind.value.action, kind.value.refusal);
        break;
      case "channelStarted":
        log.info({ ...fields, address: kind.value.channel.speech.address, relay: kind.value.relay }, "channel started");
        metrics.channels.inc({ event: "started" });
        break;
      case "channelMoved":
        log.info({ ...fields, relay: kind.value }, "channel moved");
        metrics.channels.inc({ event: "moved" });
        break;
      case "channelStopped":
        log.info(fields, "channel stopped");
        metrics.channels.inc({ event: "stopped" });
        break;
      case "keyTold":
        metrics.channels.inc({ event: "rekeyed" });
        break;
      case "bearerMissed":
        if (kind.value.retryAt > 0) metrics.channels.inc({ event: "no_bearer" });
        break;
      case "discrete": {
        const { kind: change } = kind.value;
        if (change?.$case === "aired" && change.value > 0) metrics.mediaFiles.inc();
        if (change?.$case !== "accepted") break;
        const { sender, media } = change.value.post;
        const { user } = findParticipant(before, sender)?.participant ?? {};
        // The parameters of a type may hold a file's name.
        const described = { mediaId: media.id, type: essenceOf(media.type), bytes: media.content.length };
        log.info({ ...fields, user, ...described }, "discrete media accepted");
        break;
      }
      case "floorPlaced":
        log.info({ ...fields, floor: kind.value.instance, epoch: kind.value.epoch }, "floor placed again");
        metrics.placements.inc({ what: "floor" });
        break;
      case "legsPlaced":
        log.info({ ...fields, legs: Object.keys(kind.value.relays).length }, "legs placed again");
        metrics.placements.inc({ what: "leg" }, Object.keys(kind.value.relays).length);
        break;
      case "sessionReleased": {
        log.info({ ...fields, reason: kind.value.reason }, "session released");
        const session = state.sessions.find(({ charter }) => charter.focus.sessionId === sessionId);
        if (kind.value.reason === "pre-empted")
          metrics.preemptions.inc({ what: "session", profile: qoeNameOf(session?.charter.qoe?.profile) });
        const stillThere = (id: string): boolean => session?.participants.some((each) => each.id === id) ?? false;
        const earlier = before.sessions.flatMap(({ participants }) => participants);
        const unanswered = earlier.filter(({ id, phase }) => phase?.$case === "admitted" && stillThere(id));
        for (const _ of unanswered) countCall(kind.value.refusal);
        break;
      }
    }
  }
}
