import type { DenyReason, Request } from "@talkburst/contracts/arbitration";
import { entryOf, type Floor, hasNoAudience } from "./floor.ts";
import { LISTEN_ONLY } from "./rules.ts";
import type { Ruling } from "./ruling.ts";

/** A client repeats an unanswered request for less than this (T11). */
const REPEAT_WINDOW_MS = 6000;

type Check = (floor: Floor, participant: string) => DenyReason | undefined;

const mayTalk: Check = (floor, participant) =>
  floor.roster.get(participant)?.terms.maxPriority === LISTEN_ONLY ? "DENY_REASON_LISTEN_ONLY" : undefined;

const hasWaitedOutRetryAfter: Check = (floor, participant) =>
  entryOf(floor.penalties, participant) && "DENY_REASON_RETRY_AFTER";

const hasAudience: Check = (floor) => (hasNoAudience(floor) ? "DENY_REASON_ONLY_PARTICIPANT" : undefined);

const hasRoom: Check = (floor) => (floor.pace.congested ? "DENY_REASON_NO_RESOURCES" : undefined);

/** The first refusal wins: the longer its cause lasts, the earlier it stands. */
const checks: readonly Check[] = [mayTalk, hasWaitedOutRetryAfter, hasAudience, hasRoom];

/** Why a participant may not have the floor, whether it is idle or taken. */
export function barOn(floor: Floor, participant: string): DenyReason | undefined {
  for (const check of checks) {
    const reason = check(floor, participant);
    if (reason) return reason;
  }
  return undefined;
}

/** History has this refusal already. Without a reason, it is that of stray media. */
export function isRepeatedRefusal({ floor, now }: Ruling, participant: string, reason?: DenyReason): boolean {
  const last = entryOf(floor.refusals, participant);
  return last !== undefined && last.reason === reason && now - last.at < REPEAT_WINDOW_MS;
}

export function deny(ruling: Ruling, request: Request, reason: DenyReason): void {
  const { participant } = request;
  if (entryOf(ruling.floor.queue, participant) || !isRepeatedRefusal(ruling, participant, reason)) {
    ruling.record({ $case: "denied", value: { request, reason } });
  }
  ruling.reply(participant, { kind: "deny", reason });
}
