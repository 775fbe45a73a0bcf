import {
  type Deny,
  DenyReason,
  type Granted,
  Priority as Level,
  POSITION_UNKNOWN,
  type QueueStatus,
  type Revoke,
  RevokeReason,
  type Taken,
  UNKNOWN_SSRC,
  UNLIMITED_TIME,
} from "@talkburst/floor-protocol";
import type { Denial, Grant, Priority, QueuePlace, Revocation, Talker } from "../api/floor.ts";

/** The codes of TBCP and MBCP in the application's words, which hold for any floor protocol. */

export const levels: Readonly<Record<Priority, number>> = {
  normal: Level.normal,
  high: Level.high,
  "pre-emptive": Level.preEmptive,
};

export const priorities = Object.keys(levels) as Priority[];

const denials: Readonly<Record<number, Denial["reason"]>> = {
  [DenyReason.floorTaken]: "floor-taken",
  [DenyReason.internalError]: "server-error",
  [DenyReason.onlyParticipant]: "only-participant",
  [DenyReason.retryAfter]: "retry-after",
  [DenyReason.listenOnly]: "listen-only",
  [DenyReason.noResources]: "no-resources",
};

const revocations: Readonly<Record<number, Revocation["reason"]>> = {
  [RevokeReason.onlyParticipant]: "only-participant",
  [RevokeReason.tooLong]: "too-long",
  [RevokeReason.noPermission]: "no-permission",
  [RevokeReason.preEmpted]: "pre-empted",
  [RevokeReason.noResources]: "no-resources",
};

export function grantOf({ stopTalkingTime, participants }: Granted): Grant {
  const limited = stopTalkingTime !== 0 && stopTalkingTime !== UNLIMITED_TIME;
  return { stopTalkingSeconds: limited ? stopTalkingTime : undefined, participants: participants || undefined };
}

export function talkerOf({ uri, displayName, talkerSsrc }: Taken): Talker {
  return { uri, displayName, ssrc: talkerSsrc === UNKNOWN_SSRC ? undefined : talkerSsrc };
}

export function placeOf({ position, priority }: QueueStatus): QueuePlace {
  return {
    position: position === POSITION_UNKNOWN ? undefined : position,
    priority: priorities.find((name) => levels[name] === priority) ?? "normal",
  };
}

export function denialOf({ reason, phrase }: Deny): Denial {
  return { reason: denials[reason] ?? "other", text: phrase || undefined };
}

export function revocationOf({ reason, retryAfter }: Revoke): Revocation {
  const waits = reason === RevokeReason.tooLong && retryAfter > 0;
  return { reason: revocations[reason] ?? "other", retryAfterSeconds: waits ? retryAfter : undefined };
}
