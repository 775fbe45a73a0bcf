import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import { logSettings } from "@talkburst/event-log";
import { setting } from "@talkburst/runtime";
import type { z } from "zod";
import { fitsServiceIds, parsePlmn, parsePool, parseServiceId } from "./controlling/multicast/pool.ts";

const REMOVABLE_HEADERS = ["Subject", "Alert-Info", "Call-Info"] as const;

function isNone(text: string): boolean {
  return text.toLowerCase() === "none";
}

function mediaTypes(text: string): string[] {
  const types = isNone(text) ? [] : setting.list(text.toLowerCase());
  const wrong = types.find((type) => !/^(\*\/\*|[\w.+-]+\/(\*|[\w.+-]+))$/.test(type));
  if (wrong !== undefined) throw new Error(`has "${wrong}", which is not a media type; try image/png or image/*`);
  return types;
}

function removableHeaders(text: string): (typeof REMOVABLE_HEADERS)[number][] {
  return setting.list(text).map((name) => {
    const header = REMOVABLE_HEADERS.find((each) => each.toLowerCase() === name.toLowerCase());
    if (!header) throw new Error(`has "${name}", which is not one of ${REMOVABLE_HEADERS.join(", ")}`);
    return header;
  });
}

/** As a share, in which 1 is full. */
function loadOf(percent: string): number {
  return /^[1-9]\d{0,3}%?$/.test(percent) ? Number.parseInt(percent, 10) / 100 : Number.NaN;
}

/** By the rank of the profile. */
function congestionLevels(text: string): number[] {
  if (isNone(text)) return [];
  const levels = setting.list(text).map(loadOf);
  if (levels.length === 3 && levels.every((level, index) => level >= (levels[index - 1] ?? 0))) return levels;
  throw new Error("is neither three percentages, from the lowest up, nor none; try 80,90,100");
}

function preemptionLevel(text: string): number {
  const level = isNone(text) ? Infinity : loadOf(text);
  if (Number.isNaN(level)) throw new Error("is neither a percentage nor none; try 90");
  return level;
}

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
    inviteUnregistered: setting
      .flag()
      .prefault("false")
      .describe(
        "Invite users who have no registration here through the outbound proxy: for a core that sends no third-party REGISTER.",
      ),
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
      .describe("Release a pre-arranged or ad-hoc session when one participant is left."),
    releaseWithInitiator: setting
      .flag()
      .prefault("false")
      .describe("Release a pre-arranged or ad-hoc session when its initiator leaves."),
    releaseWhenIdle: setting
      .flag()
      .prefault("false")
      .describe(
        "Release a pre-arranged or ad-hoc session when nobody has talked for the floor's inactivity time (T4).",
      ),
    inviteStandby: setting
      .flag()
      .prefault("true")
      .describe("When an invitee refuses, invite a member for whom the session had no room."),
    addOutsiders: setting
      .flag()
      .prefault("false")
      .describe("Let a REFER add users to a group's session who are neither members nor allowed to join it."),
    nickNames: setting.flag().prefault("true").describe("Show participants' nick names to each other."),
    uniqueNickNames: setting
      .flag()
      .prefault("true")
      .describe("Number a nick name that is in use in the session already, as in Batman-2."),
    maxAdhocParticipants: setting
      .integer(2, MAX_PARTICIPANTS)
      .prefault("200")
      .describe("The most participants of an ad-hoc session, and the most users that one REFER may add to any."),
    maxEmbeddedGroups: setting
      .integer(0, 64)
      .prefault("8")
      .describe("The most groups in a list of invitees, those within groups included. One more gets warning 128."),
    adhocAnonymity: setting.flag().prefault("true").describe("Allow anonymous calls to 1-1 and ad-hoc sessions."),
    pastParticipantRetention: setting
      .duration("0", "1d")
      .prefault("10m")
      .describe("How long an ad-hoc session that has ended can be initiated again from its past participants."),
    includedMediaTypes: setting
      .parsed(mediaTypes)
      .prefault("text/plain,image/*,audio/*")
      .describe("The types of media that a caller may include for its invitees, or none."),
    includedMediaBytes: setting
      .integer(0, 24_576)
      .prefault("8192")
      .describe("The most included media of one request, in all."),
    unwantedMedia: setting
      .oneOf("discard", "refuse")
      .prefault("discard")
      .describe("What becomes of included media of another type or size: discard (warning 108) or refuse (415, 413)."),
    discreteMediaTypes: setting
      .parsed(mediaTypes)
      .prefault("text/plain,image/*")
      .describe("The types of Discrete Media that a participant may send in its session, or none."),
    removedHeaders: setting
      .parsed(removableHeaders)
      .prefault("")
      .describe("Which of a caller's Subject, Alert-Info and Call-Info are not passed on to invitees."),
    qoeProfiles: setting.flag().prefault("true").describe("Use QoE Profiles. Without them, every session is basic."),
    governmentUse: setting
      .flag()
      .prefault("true")
      .describe("Support the government-use profile and Resource-Priority. Without it, such a call is basic."),
    displacement: setting
      .oneOf("government-use", "any", "none")
      .prefault("government-use")
      .describe("Which callers may displace a participant of a lower precedence from a full session."),
    congestionLevels: setting
      .parsed(congestionLevels)
      .prefault("80,90,100")
      .describe("The loads, in percent, from which new basic, premium and professional sessions get 503, or none."),
    congestionRetryAfter: setting
      .duration("0", "1h")
      .prefault("10s")
      .describe("The Retry-After of that 503; with 0 it has none."),
    preemptionLevel: setting
      .parsed(preemptionLevel)
      .prefault("90")
      .describe("The load, in percent, from which a new session has those of a lower precedence released, or none."),
    callRecordRetention: setting
      .duration("1s", "3650d")
      .prefault("90d")
      .describe("How long call records stay on their stream, whether billing has read them or not."),
    multicastPool: setting
      .parsed(parsePool)
      .optional()
      .describe(
        "The group addresses of Multicast PoC Channels, as a CIDR range. Without it, no session has a channel.",
      ),
    multicastThreshold: setting
      .integer(1, MAX_PARTICIPANTS)
      .prefault("2")
      .describe("A session has a channel while so many of its participants can listen to one."),
    multicastPort: setting
      .integer(1024, 65_532)
      .prefault("5004")
      .describe("The UDP port of every channel's SRTP. Its FLUTE is two above."),
    multicastTtl: setting.integer(1, 255).prefault("16").describe("The TTL or hop limit of a channel's packets."),
    multicastPlmn: setting
      .parsed(parsePlmn)
      .prefault("001-01")
      .describe("The MCC and MNC in every TMGI. The default is that of a test network."),
    multicastServiceId: setting
      .parsed(parseServiceId)
      .prefault("000001")
      .describe(
        "The MBMS Service ID in the TMGI of the pool's first address, in hexadecimal. Each further address has the next.",
      ),
    multicastCounting: setting
      .flag()
      .prefault("false")
      .describe("Announce that the radio network counts a channel's listeners."),
    multicastKeyInterval: setting
      .duration("1s", "1d")
      .prefault("10m")
      .describe("How long a channel keeps its traffic key while nobody leaves."),
    legsPerRelay: setting
      .integer(1, MAX_PARTICIPANTS)
      .prefault("500")
      .describe("One relay's share of a session. A larger session spans relays, where there are more."),
  })
  .refine((values) => fitsServiceIds(values.multicastPool, values.multicastServiceId), {
    path: ["multicastServiceId"],
    message: "leaves too few service ids for the addresses of TALKBURST_MULTICAST_POOL; lower it",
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
