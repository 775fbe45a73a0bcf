import type { Burst, EndReason, GrantKind, Request, RevokeReason } from "@talkburst/contracts/arbitration";
import { hasReached } from "@talkburst/floor-protocol";
import type { MediaCommand } from "./commands.ts";
import { burstOf } from "./floor.ts";
import type { Ruling } from "./ruling.ts";

export function grant(ruling: Ruling, request: Request, kind: GrantKind, turn: number = ruling.floor.turn + 1): void {
  ruling.record({ $case: "granted", value: { request, kind, turn } });
}

export function endBurst(ruling: Ruling, reason: EndReason): void {
  const burst = burstOf(ruling.floor);
  if (!burst) return;
  const { request, grantedAt, revocation } = burst;
  ruling.record({
    $case: "burstEnded",
    value: { participant: request.participant, reason, grantedAt, revokedFor: revocation?.reason },
  });
}

/** The first reason stands, and T3 runs from then. */
export function revoke(ruling: Ruling, reason: RevokeReason, by?: string): void {
  const burst = burstOf(ruling.floor);
  if (!burst || burst.revocation) return;
  if (burst.lastSequence !== undefined) {
    // A talker that has released needs no Revoke, and the packet that we wait for may be lost.
    endBurst(ruling, "END_REASON_RELEASED");
    return;
  }
  const { participant } = burst.request;
  ruling.record({ $case: "revoked", value: { participant, reason, by } });
  ruling.remind(participant);
}

/** Release may overtake the burst's last RTP packets, which must still be heard. */
export function talkerReleases(ruling: Ruling, burst: Burst, lastSequence?: number, relayedSequence?: number): void {
  const isRelayed = (last: number): boolean => relayedSequence !== undefined && hasReached(relayedSequence, last);
  if (lastSequence === undefined || isRelayed(lastSequence)) {
    endBurst(ruling, "END_REASON_RELEASED");
  } else if (burst.lastSequence === undefined) {
    ruling.record({ $case: "releasePending", value: { participant: burst.request.participant, lastSequence } });
    if (ruling.floor.pace.talkerMoved) hurryRelease(ruling);
  }
}

/** Long enough for a relay that still works to report the last packet. */
const MOVED_RELEASE_MS = 200;

/** The packet that a Release names may have gone to a dead relay, so T1 is cut short. */
export function hurryRelease(ruling: Ruling): void {
  ruling.pace({ heardAt: ruling.now - ruling.rules.endOfMediaTime + MOVED_RELEASE_MS });
}

export function mediaRelayed(ruling: Ruling, { participant, sequence, ssrc, turn }: MediaCommand): void {
  const burst = burstOf(ruling.floor);
  if (burst?.request.participant !== participant || turn !== ruling.floor.turn) return;
  if (burst.talkingSince === undefined) ruling.record({ $case: "talkingStarted", value: { participant, ssrc } });
  if (burst.lastSequence !== undefined && hasReached(sequence, burst.lastSequence)) {
    endBurst(ruling, "END_REASON_RELEASED");
  } else ruling.pace({ heardAt: ruling.now });
}
