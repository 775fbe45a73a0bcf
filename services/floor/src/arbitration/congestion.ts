import type { Congestion } from "@talkburst/contracts/relay";
import { endBurst, revoke } from "./bursts.ts";
import { burstOf } from "./floor.ts";
import { reviewQueue } from "./queue.ts";
import { deny } from "./refusals.ts";
import type { Ruling } from "./ruling.ts";

/**
 * Some relay has no room for the session, or all have again (PoC Control Plane 5.8). While one has none, the talker
 * is revoked and every request is denied, the queued ones too: they would be granted into the same congestion.
 */
export function congestionChanged(ruling: Ruling, { congested, refusedTurn }: Congestion): void {
  ruling.pace({ congested });
  if (!congested) return;
  const burst = burstOf(ruling.floor);
  if (burst && burst.talkingSince === undefined && refusedTurn === ruling.floor.turn) {
    // Its client never got Granted, and still waits for an answer.
    endBurst(ruling, "END_REASON_NO_RESOURCES");
    deny(ruling, burst.request, "DENY_REASON_NO_RESOURCES");
  } else revoke(ruling, "REVOKE_REASON_NO_RESOURCES");
  reviewQueue(ruling);
}
