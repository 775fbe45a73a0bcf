import type { Burst, Idle, Moment, Pace, StraySender } from "@talkburst/contracts/arbitration";
import { endBurst, revoke } from "./bursts.ts";
import { type Floor, isConfined } from "./floor.ts";
import type { Rules } from "./rules.ts";
import type { Ruling } from "./ruling.ts";
import { forgetStraySender, revokeStraySenderAgain } from "./stray-media.ts";

export interface Timer {
  readonly at: number;
  expire(ruling: Ruling): void;
}

/** Multiples of T7. The last one goes on for as long as the floor is idle. */
const IDLE_BACK_OFF = [1, 1, 2, 3, 5, 8, 13, 21, 34, 55];
const SLOWEST_IDLE = 89;

function timer(at: number, expire: (ruling: Ruling) => void): Timer {
  return { at, expire };
}

/** Says again what was last announced: to one participant, or to everyone. */
function repeat(pace: Pace, after: number, to?: string): Timer {
  return timer(pace.announcedAt + after, (ruling) => {
    ruling.pace({ announcedAt: ruling.now, repeats: pace.repeats + 1 });
    if (to === undefined) ruling.remindEveryone();
    else ruling.remind(to);
  });
}

function* idleTimers({ since, inactive }: Idle, pace: Pace, rules: Rules): Generator<Timer> {
  // T4
  if (!inactive) yield timer(since + rules.inactivityTime, (ruling) => ruling.record({ $case: "inactive", value: {} }));
  // T7
  yield repeat(pace, rules.idleRepeatTime * (IDLE_BACK_OFF[pace.repeats] ?? SLOWEST_IDLE));
}

function* burstTimers(burst: Burst, pace: Pace, rules: Rules): Generator<Timer> {
  const { request, revocation, talkingSince } = burst;
  const released = burst.lastSequence !== undefined;
  // T1
  yield timer(pace.heardAt + rules.endOfMediaTime, (ruling) =>
    endBurst(ruling, released ? "END_REASON_RELEASED" : "END_REASON_SILENCE"),
  );
  if (revocation) {
    // T3
    yield timer(revocation.at + rules.stopTalkingGraceTime, (ruling) =>
      endBurst(ruling, released ? "END_REASON_RELEASED" : "END_REASON_GRACE_OVER"),
    );
    // T8
    if (!released) yield repeat(pace, rules.revokeRepeatTime, request.participant);
  } else if (talkingSince !== undefined) {
    // T2
    if (rules.stopTalkingTime > 0) {
      yield timer(talkingSince + rules.stopTalkingTime, (ruling) => revoke(ruling, "REVOKE_REASON_TOO_LONG"));
    }
  } else if (!released && (burst.grant !== "GRANT_KIND_IMMEDIATE" || request.implicit)) {
    // T20. These clients are not repeating a Request, so a lost Granted would stay lost.
    yield repeat(pace, rules.grantedRepeatTime, request.participant);
  }
}

/** A client that gets no RTP takes the floor for idle when its T13 expires, and only Taken restarts that. */
function takenTimer({ request, grantedAt }: Burst, pace: Pace, rules: Rules): Timer {
  return timer((pace.takenRepeatedAt ?? grantedAt) + rules.takenRepeatTime, (ruling) => {
    ruling.pace({ takenRepeatedAt: ruling.now });
    ruling.remindOrdinary(request.participant);
  });
}

/** T9. */
function retryTimer({ participant, at }: Moment, rules: Rules): Timer {
  return timer(at + rules.retryAfterTime, (ruling) => {
    ruling.record({ $case: "retryAllowed", value: { participant } });
    ruling.remind(participant);
  });
}

function* straySenderTimers(sender: StraySender, rules: Rules): Generator<Timer> {
  // A client that falls silent without a Release must not be revoked for ever.
  yield timer(sender.heardAt + rules.endOfMediaTime, (ruling) => {
    forgetStraySender(ruling, sender.participant);
    ruling.remind(sender.participant);
  });
  // T8
  yield timer(sender.revokedAt + rules.revokeRepeatTime, (ruling) => revokeStraySenderAgain(ruling, sender));
}

function* runningTimers(floor: Floor, rules: Rules): Generator<Timer> {
  const { phase, pace, penalties } = floor;
  if (phase.$case === "idle") yield* idleTimers(phase.value, pace, rules);
  if (phase.$case === "taken") yield* burstTimers(phase.value, pace, rules);
  if (phase.$case === "taken" && isConfined(floor)) yield takenTimer(phase.value, pace, rules);
  for (const penalty of penalties) yield retryTimer(penalty, rules);
  for (const sender of pace.straySenders) yield* straySenderTimers(sender, rules);
}

/** Of timers that expire together the first listed wins, so nothing is repeated at the moment that it ends. */
export function nextTimer(floor: Floor, rules: Rules): Timer | undefined {
  let next: Timer | undefined;
  for (const candidate of runningTimers(floor, rules)) if (!next || candidate.at < next.at) next = candidate;
  return next;
}
