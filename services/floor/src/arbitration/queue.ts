import type { DequeueReason, Request } from "@talkburst/contracts/arbitration";
import { grant, revoke } from "./bursts.ts";
import { burstOf, entryOf, type Floor, without } from "./floor.ts";
import { barOn, deny } from "./refusals.ts";
import { PRE_EMPTIVE } from "./rules.ts";
import type { Ruling } from "./ruling.ts";

function goesBefore(request: Request, other: Request): boolean {
  return request.priority === other.priority ? request.pressedAt < other.pressedAt : request.priority > other.priority;
}

function preEmpts(floor: Floor, request: Request): boolean {
  const burst = burstOf(floor);
  return burst !== undefined && request.priority === PRE_EMPTIVE && burst.request.priority < PRE_EMPTIVE;
}

/** Without queuing, a request waits only for the end of a burst that it pre-empts. */
function mayWait(floor: Floor, request: Request, position: number): boolean {
  return floor.roster.get(request.participant)?.terms.queuing || (position === 1 && preEmpts(floor, request));
}

/** Puts a request in its place, or denies it. When the queue is full, the last in order is the one denied. */
export function enqueue(ruling: Ruling, request: Request): void {
  const { floor, rules } = ruling;
  const others = without(floor.queue, request.participant);
  const position = others.findLastIndex((other) => !goesBefore(request, other)) + 2;
  if (!mayWait(floor, request, position)) deny(ruling, request, "DENY_REASON_FLOOR_TAKEN");
  else if (position > rules.floorQueueLimit) deny(ruling, request, "DENY_REASON_QUEUE_FULL");
  else {
    ruling.record({ $case: "queued", value: { request, position } });
    for (const last of ruling.floor.queue.slice(rules.floorQueueLimit)) deny(ruling, last, "DENY_REASON_QUEUE_FULL");
  }
}

export function dequeue(ruling: Ruling, participant: string, reason: DequeueReason): void {
  if (entryOf(ruling.floor.queue, participant)) ruling.record({ $case: "dequeued", value: { participant, reason } });
}

/** Holds the queue to a roster that has changed. */
export function reviewQueue(ruling: Ruling): void {
  for (const request of ruling.floor.queue) {
    const participant = ruling.floor.roster.get(request.participant);
    const bar = barOn(ruling.floor, request.participant);
    if (!participant) dequeue(ruling, request.participant, "DEQUEUE_REASON_LEFT");
    else if (bar) deny(ruling, request, bar);
    else if (request.priority > participant.terms.maxPriority) {
      enqueue(ruling, { ...request, priority: participant.terms.maxPriority });
    }
  }
}

/** Gives the head of the queue its due: the floor if that is idle, and the talker's revocation if it pre-empts. */
export function serveQueue(ruling: Ruling): void {
  const [head] = ruling.floor.queue;
  if (!head) return;
  if (preEmpts(ruling.floor, head)) revoke(ruling, "REVOKE_REASON_PRE_EMPTED", head.participant);
  if (!burstOf(ruling.floor)) grant(ruling, head, "GRANT_KIND_FROM_QUEUE");
  for (const [index, request] of ruling.floor.queue.entries()) {
    if (!mayWait(ruling.floor, request, index + 1)) deny(ruling, request, "DENY_REASON_FLOOR_TAKEN");
  }
}
