import type { Participant, Request } from "@talkburst/contracts/arbitration";
import { endBurst, grant, talkerReleases } from "./bursts.ts";
import { burstOf, entryOf } from "./floor.ts";
import { dequeue, enqueue, serveQueue } from "./queue.ts";
import { barOn, deny } from "./refusals.ts";
import { NORMAL } from "./rules.ts";
import type { Ruling } from "./ruling.ts";
import { forgetStraySender } from "./stray-media.ts";

interface Wish {
  readonly priority?: number;
  readonly pressedAt?: number;
  readonly ssrc?: number;
  readonly implicit?: boolean;
}

export function requestOf({ id, terms }: Participant, wish: Wish, now: number): Request {
  const askedPriority = wish.priority || NORMAL;
  return {
    participant: id,
    priority: Math.min(askedPriority, terms.maxPriority),
    askedPriority,
    implicit: wish.implicit ?? false,
    receivedAt: now,
    pressedAt: terms.timestamps ? (wish.pressedAt ?? now) : now,
    ssrc: wish.ssrc,
  };
}

export function requestFloor(ruling: Ruling, participant: Participant, wish: Wish): void {
  const { id } = participant;
  const burst = burstOf(ruling.floor);
  if (burst?.request.participant === id) {
    if (burst.lastSequence === undefined) {
      // It has missed Granted, or Revoke.
      ruling.remind(id);
      return;
    }
    // It has pressed again while we wait for a packet that must be lost. Those who queued go first.
    endBurst(ruling, "END_REASON_RELEASED");
    serveQueue(ruling);
  }

  const request = requestOf(participant, wish, ruling.now);
  const bar = barOn(ruling.floor, id);
  const queued = entryOf(ruling.floor.queue, id);
  if (bar) deny(ruling, request, bar);
  else if (!burstOf(ruling.floor)) grant(ruling, request, "GRANT_KIND_IMMEDIATE");
  else if (!queued) enqueue(ruling, request);
  else if (queued.priority !== request.priority) {
    enqueue(ruling, { ...request, receivedAt: queued.receivedAt, pressedAt: queued.pressedAt });
  } else if (participant.terms.queuing) ruling.reportPosition(id);
}

export function releaseFloor(ruling: Ruling, id: string, lastSequence?: number, relayedSequence?: number): void {
  const burst = burstOf(ruling.floor);
  if (burst?.request.participant === id) {
    talkerReleases(ruling, burst, lastSequence, relayedSequence);
    return;
  }
  dequeue(ruling, id, "DEQUEUE_REASON_RELEASED");
  forgetStraySender(ruling, id);
  ruling.remind(id);
}
