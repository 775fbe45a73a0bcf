import type { DenyReason, DequeueReason, EndReason, RevokeReason } from "@talkburst/contracts/arbitration";
import type { Outcome, Refusal, Warning } from "@talkburst/contracts/call";
import { ReferralAction } from "@talkburst/contracts/controlling";
import { OTHER } from "../documents/session-json.ts";
import type { Why } from "./entries.ts";

function named<Key extends string | number>(names: Partial<Record<Key, string>>): (key: Key) => string {
  return (key): string => names[key] ?? OTHER;
}

export const actionName = named<ReferralAction>({
  [ReferralAction.ADD]: "add",
  [ReferralAction.EXPEL]: "expel",
  [ReferralAction.RELEASE]: "release",
  [ReferralAction.TRANSFER]: "transfer",
});

export const priorityName = named<number>({ 0: "listen-only", 1: "normal", 2: "high", 3: "pre-emptive" });

export const denyReason = named<DenyReason>({
  DENY_REASON_FLOOR_TAKEN: "floor-taken",
  DENY_REASON_ONLY_PARTICIPANT: "only-participant",
  DENY_REASON_RETRY_AFTER: "retry-after",
  DENY_REASON_LISTEN_ONLY: "listen-only",
  DENY_REASON_QUEUE_FULL: "queue-full",
  DENY_REASON_NO_RESOURCES: "no-resources",
});

export const dequeueReason = named<DequeueReason>({
  DEQUEUE_REASON_RELEASED: "released",
  DEQUEUE_REASON_LEFT: "left",
  DEQUEUE_REASON_TAKE_OVER: "floor-moved",
});

export const revokeReason = named<RevokeReason>({
  REVOKE_REASON_ONLY_PARTICIPANT: "only-participant",
  REVOKE_REASON_TOO_LONG: "too-long",
  REVOKE_REASON_NO_PERMISSION: "no-permission",
  REVOKE_REASON_PRE_EMPTED: "pre-empted",
  REVOKE_REASON_NO_RESOURCES: "no-resources",
});

export const endReason = named<EndReason>({
  END_REASON_RELEASED: "released",
  END_REASON_SILENCE: "silence",
  END_REASON_LEFT: "left",
  END_REASON_SESSION_ENDED: "session-ended",
  END_REASON_TAKE_OVER: "floor-moved",
  END_REASON_NO_RESOURCES: "no-resources",
});

/** By warning (PoC Control Plane 5.6.2), or else by SIP status. The two ranges do not meet. */
const refusalReason = named<number>({
  100: "wrong-session-type",
  101: "wrong-session-type",
  102: "too-many-participants",
  105: "focus-assigned",
  110: "another-dispatcher",
  111: "transfer-not-allowed",
  112: "target-not-dispatcher",
  113: "not-dispatcher",
  114: "qoe-mismatch",
  115: "qoe-not-authorized",
  116: "session-exists",
  117: "not-dispatch-capable",
  118: "content-not-allowed",
  119: "anonymity-not-allowed",
  120: "routing-error",
  121: "not-allowed",
  122: "not-allowed",
  128: "too-many-groups",
  129: "no-destinations",
  130: "conflicting-uri",
  132: "session-ended",
  139: "invalid-bit-map",
  413: "content-too-large",
  415: "content-not-allowed",
  488: "media-not-acceptable",
  503: "unavailable",
});

export function warningJson(warning: Warning | undefined): Why["warning"] {
  return warning && { code: warning.code || undefined, text: warning.text };
}

export function outcomeJson({ status, warning }: Outcome): Why {
  return { status, warning: warningJson(warning) };
}

export function whyRefused(refusal: Refusal): Why {
  return { reason: refusalReason(refusal.warning?.code || refusal.status), ...outcomeJson(refusal) };
}
