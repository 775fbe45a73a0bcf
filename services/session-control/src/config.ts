import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import { logSettings } from "@talkburst/event-log";
import { setting } from "@talkburst/runtime";
import type { z } from "zod";

export const settings = logSettings
  .extend({
    minRegistration: setting
      .duration("1s", "1h")
      .prefault("30s")
      .describe("A shorter registration is refused with 423."),
    maxRegistration: setting
      .duration("1s", "30d")
      .prefault("1h")
      .describe("A longer registration is cut to this, and one without a time gets it."),
    sessionExpires: setting
      .duration("2s", "1d")
      .prefault("30m")
      .describe("The session interval (RFC 4028): a client that vanishes leaves its session within this time."),
    minSessionExpires: setting
      .duration("2s", "1d")
      .prefault("90s")
      .describe("A shorter session interval is refused with 422. RFC 4028 allows no less than 90s."),
    inviteTimeout: setting
      .duration("1s", "2m")
      .prefault("30s")
      .describe("How long an invitation may ring before it is cancelled."),
    maxSessionsPerUser: setting
      .integer(1, 128)
      .prefault("32")
      .describe("Sessions that one user may be in at once. One more gets 486 with warning 104."),
    unconfirmedAnswers: setting
      .flag()
      .prefault("true")
      .describe("Answer a caller as soon as an invitee's side sends an unconfirmed indication (RFC 4964)."),
    releaseWhenAlone: setting
      .flag()
      .prefault("true")
      .describe("Release a pre-arranged session when one participant is left."),
    releaseWithInitiator: setting
      .flag()
      .prefault("false")
      .describe("Release a pre-arranged session when its initiator leaves."),
    releaseWhenIdle: setting
      .flag()
      .prefault("false")
      .describe("Release a pre-arranged session when nobody has talked for the floor's inactivity time (T4)."),
    callRecordRetention: setting
      .duration("1s", "3650d")
      .prefault("90d")
      .describe("How long call records stay on their stream, whether billing has read them or not."),
    legsPerRelay: setting
      .integer(1, MAX_PARTICIPANTS)
      .prefault("500")
      .describe("One relay's share of a session. A larger session spans relays, where there are more."),
  })
  .refine((values) => values.minRegistration <= values.maxRegistration, {
    path: ["minRegistration"],
    message: "is above TALKBURST_MAX_REGISTRATION",
  })
  .refine((values) => values.minSessionExpires <= values.sessionExpires, {
    path: ["minSessionExpires"],
    message: "is above TALKBURST_SESSION_EXPIRES; lower it too",
  });

export type Settings = z.output<typeof settings>;
