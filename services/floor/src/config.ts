import { logSettings } from "@talkburst/event-log";
import { setting } from "@talkburst/runtime";
import type { z } from "zod";

export const floorSettings = logSettings.extend({
  // A relay reports media only every 250 ms.
  endOfMediaTime: setting
    .duration("500ms", "6s")
    .prefault("4s")
    .describe("T1: how long a talker may send no RTP before its burst is over."),
  stopTalkingTime: setting
    .duration("0", "18h")
    .prefault("30s")
    .describe("T2: how long a burst may last, from its first RTP packet, before it is revoked. 0 is no limit."),
  stopTalkingGraceTime: setting
    .duration("0", "30s")
    .prefault("3s")
    .describe("T3: how long a revoked talker is still heard if it does not release."),
  inactivityTime: setting
    .duration("100ms", "7d")
    .prefault("30s")
    .describe("T4: how long a floor is idle before session control is told, which may then release the session."),
  idleRepeatTime: setting
    .duration("100ms", "1m")
    .prefault("1s")
    .describe("T7: Idle is repeated after 1, 1, 2, 3, 5 and so on times this, and in the end every 89 times this."),
  revokeRepeatTime: setting
    .duration("100ms", "10s")
    .prefault("1s")
    .describe("T8: the interval at which Revoke is repeated until the client releases."),
  retryAfterTime: setting
    .duration("0", "30s")
    .prefault("5s")
    .describe("T9: how long a participant is denied the floor after a burst that was too long."),
  grantedRepeatTime: setting
    .duration("100ms", "10s")
    .prefault("1s")
    .describe("T20: the interval at which Granted for a queued or implicit request is repeated until RTP comes."),
  takenRepeatTime: setting
    .duration("100ms", "5s")
    .prefault("1500ms")
    .describe(
      "In a 1-many-1 session, the interval at which Taken is repeated for those who may not hear the talker. " +
        "Keep it well below the clients' T13.",
    ),
  floorQueueLimit: setting
    .integer(1, 500)
    .prefault("50")
    .describe("The most requests that wait for one floor. Beyond it, the last in order is denied."),
  floorRequestRate: setting
    .integer(1, 1000)
    .prefault("5")
    .describe(
      "The floor messages of each kind that a participant may send in a second, and four times as many at once. " +
        "Further ones are dropped.",
    ),
  floorCapacity: setting
    .integer(1, 1_000_000)
    .prefault("5000")
    .describe(
      "The number of floors at which an instance reports itself full. It guides placement and refuses nothing.",
    ),
  floorTakeOverPatience: setting
    .duration("50ms", "10s")
    .prefault("500ms")
    .describe(
      "How long an instance that takes a floor over waits for a relay to connect, and then to report its gate.",
    ),
});

export type FloorSettings = z.output<typeof floorSettings>;
