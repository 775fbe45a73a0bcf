import { anonymousAddress } from "@talkburst/contracts";
import type * as stored from "@talkburst/contracts/arbitration";
import type { FloorPacket } from "@talkburst/contracts/relay";
import {
  type DecodeFault,
  DenyReason,
  decodeFloorPacket,
  encodeFloorPacket,
  RevokeReason,
  type ServerMessage,
  UNKNOWN_SSRC,
  UNLIMITED_TIME,
  unixMsOf,
} from "@talkburst/floor-protocol";
import type { ParticipantCommand } from "../arbitration/commands.ts";
import type { Announcement } from "../arbitration/effects.ts";

export type Reading =
  | ParticipantCommand
  /** We never ask for one, but a client may send it. */
  | { readonly kind: "ack" }
  | { readonly kind: "unusable"; readonly fault: DecodeFault | "wrong-direction"; readonly cause: string };

const UNKNOWN_TALKER = { address: anonymousAddress("anonymous"), displayName: "" };

const DENIALS: Partial<Record<stored.DenyReason, { reason: number; phrase: string }>> = {
  DENY_REASON_FLOOR_TAKEN: { reason: DenyReason.floorTaken, phrase: "" },
  DENY_REASON_ONLY_PARTICIPANT: { reason: DenyReason.onlyParticipant, phrase: "" },
  DENY_REASON_RETRY_AFTER: { reason: DenyReason.retryAfter, phrase: "" },
  DENY_REASON_LISTEN_ONLY: { reason: DenyReason.listenOnly, phrase: "" },
  // A PoC 1 client does not know the code, but can show the phrase.
  DENY_REASON_NO_RESOURCES: { reason: DenyReason.noResources, phrase: "No resources available" },
  // PoC has no code for it.
  DENY_REASON_QUEUE_FULL: { reason: DenyReason.floorTaken, phrase: "The queue is full" },
};

const REVOCATIONS: Partial<Record<stored.RevokeReason, number>> = {
  REVOKE_REASON_ONLY_PARTICIPANT: RevokeReason.onlyParticipant,
  REVOKE_REASON_TOO_LONG: RevokeReason.tooLong,
  REVOKE_REASON_PRE_EMPTED: RevokeReason.preEmpted,
  REVOKE_REASON_NO_RESOURCES: RevokeReason.noResources,
};

export function readPocPacket({ participant, packet, lastSequence: relayedSequence }: FloorPacket): Reading {
  const decoded = decodeFloorPacket(packet);
  if (!decoded.ok) return { kind: "unusable", fault: decoded.fault, cause: decoded.cause };
  const { ssrc, message } = decoded;
  switch (message.kind) {
    case "request": {
      // NTP writes an unknown time as zero (RFC 5905 section 6).
      const pressedAt = message.timestamp ? unixMsOf(message.timestamp) : undefined;
      return { kind: "request", participant, priority: message.priority, pressedAt, ssrc };
    }
    case "release":
      return { kind: "release", participant, lastSequence: message.lastSequence, relayedSequence };
    case "queue-status-request":
      return { kind: "queue status request", participant };
    case "ack":
      return { kind: "ack" };
    default:
      return { kind: "unusable", fault: "wrong-direction", cause: `only a server sends ${message.kind}` };
  }
}

function seconds(milliseconds: number): number {
  return Math.ceil(milliseconds / 1000);
}

function messageOf(announcement: Announcement): ServerMessage {
  switch (announcement.kind) {
    case "granted": {
      const { timeLeft, participants } = announcement;
      // On the wire, 0 would mean unknown.
      const stopTalkingTime = timeLeft === undefined ? UNLIMITED_TIME : Math.max(1, seconds(timeLeft));
      return { kind: "granted", stopTalkingTime, participants };
    }
    case "taken": {
      const { talker = UNKNOWN_TALKER, ssrc: talkerSsrc = UNKNOWN_SSRC, participants } = announcement;
      const { address: uri, displayName } = talker;
      return { kind: "taken", ackWanted: false, talkerSsrc, uri, displayName, participants };
    }
    case "idle":
      return { kind: "idle" };
    case "deny":
      return { kind: "deny", reason: DenyReason.internalError, phrase: "", ...DENIALS[announcement.reason] };
    case "revoke": {
      const reason = REVOCATIONS[announcement.reason] ?? RevokeReason.noPermission;
      return { kind: "revoke", reason, retryAfter: seconds(announcement.retryAfter ?? 0) };
    }
    case "queue status":
      return { kind: "queue-status", priority: announcement.priority, position: announcement.position };
  }
}

export function writePocPacket(ssrc: number, announcement: Announcement): Uint8Array {
  return encodeFloorPacket(ssrc, messageOf(announcement));
}
