import type { Burst } from "@talkburst/contracts/arbitration";
import type { Announcement, Audience, Effect } from "./effects.ts";
import { burstOf, type Floor, isConfined, talkerOf } from "./floor.ts";
import type { Rules } from "./rules.ts";

export function announce(announcement: Announcement, participant: string): Effect {
  return { kind: "announce", announcement, to: { participants: [participant], everyone: false } };
}

/** Granted or Revoke; nothing once the talker has released, for it waits for Idle or Taken. */
function toTalker(floor: Floor, burst: Burst, rules: Rules, now: number): Announcement | undefined {
  if (burst.lastSequence !== undefined) return undefined;
  if (burst.revocation) {
    const { reason } = burst.revocation;
    return {
      kind: "revoke",
      reason,
      retryAfter: reason === "REVOKE_REASON_TOO_LONG" ? rules.retryAfterTime : undefined,
    };
  }
  const talked = Math.max(0, now - (burst.talkingSince ?? now));
  const timeLeft = rules.stopTalkingTime === 0 ? undefined : Math.max(0, rules.stopTalkingTime - talked);
  return { kind: "granted", priority: burst.request.priority, timeLeft, participants: floor.roster.size };
}

/** Taken or Idle, for those who may hear the talker. */
export function toListeners(floor: Floor): Announcement {
  const request = burstOf(floor)?.request;
  const talker = request && floor.roster.get(request.participant);
  if (!talker) return { kind: "idle" };
  return { kind: "taken", talker: talker.shownAs, ssrc: request.ssrc, participants: floor.roster.size };
}

function takenByNobodyKnown(floor: Floor): Announcement {
  return { kind: "taken", participants: floor.roster.size };
}

/** Taken, for all who may not hear this burst. */
export function announceToOrdinary(floor: Floor, talker: string): Effect {
  const to = { participants: [talker, ...floor.distinguished], everyone: true };
  return { kind: "announce", announcement: takenByNobodyKnown(floor), to };
}

/** Tells participants how the floor stands for each of them: in three announcements at most, however many they are. */
export function announceState(
  floor: Floor,
  to: ReadonlySet<string> | "everyone",
  { rules, now, relay }: { readonly rules: Rules; readonly now: number; readonly relay?: string },
): Effect[] {
  const effects: Effect[] = [];
  const add = (announcement: Announcement | undefined, audience: Audience): void => {
    if (announcement && (audience.everyone || audience.participants.length > 0)) {
      effects.push({ kind: "announce", announcement, to: { ...audience, relay } });
    }
  };
  const burst = burstOf(floor);
  const talker = talkerOf(floor);
  if (burst && talker !== undefined && (to === "everyone" || to.has(talker))) {
    add(toTalker(floor, burst, rules, now), { participants: [talker], everyone: false });
  }
  const allBut = (leftOut: readonly string[]): Audience =>
    to === "everyone"
      ? { participants: leftOut, everyone: true }
      : { participants: [...to].filter((participant) => !leftOut.includes(participant)), everyone: false };
  if (talker === undefined) {
    // Idle would invite a request from those who are waiting out T9.
    add(toListeners(floor), allBut(floor.penalties.map(({ participant }) => participant)));
  } else if (isConfined(floor)) {
    const told = floor.distinguished.filter((participant) => to === "everyone" || to.has(participant));
    add(toListeners(floor), { participants: told, everyone: false });
    add(takenByNobodyKnown(floor), allBut([talker, ...floor.distinguished]));
  } else add(toListeners(floor), allBut([talker]));
  return effects;
}

/** A queue status for those who asked, and for each queued participant whose place has changed or who is `reminded`. */
export function announceQueue(
  before: Floor,
  floor: Floor,
  asked: ReadonlySet<string>,
  reminded: ReadonlySet<string> | "everyone",
): Effect[] {
  const unanswered = new Set(asked);
  const effects: Effect[] = [];
  for (const [index, request] of floor.queue.entries()) {
    const { participant, priority } = request;
    const isNews = before.queue[index] !== request || reminded === "everyone" || reminded.has(participant);
    if (unanswered.delete(participant) || (isNews && floor.roster.get(participant)?.terms.queuing)) {
      effects.push(announce({ kind: "queue status", priority, position: index + 1 }, participant));
    }
  }
  for (const participant of unanswered) {
    effects.push(announce({ kind: "queue status", priority: 0, position: 0 }, participant));
  }
  return effects;
}
