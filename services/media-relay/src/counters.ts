import { ChannelCounters } from "./multicast/counters.ts";
import { PhoneCounters } from "./phones/metrics.ts";
import { zeroByProfile } from "./profiles.ts";

/** The packet path adds to plain numbers. They become metrics only when they are scraped. */
export class Counters {
  readonly dropped = {
    /** From an address and port that are no leg's. */
    unknown_source: 0,
    /** On the trunk, from a relay that is not a peer of that session. */
    unknown_peer: 0,
    malformed: 0,
    oversize: 0,
    /** RTP with no payload. */
    keep_alive: 0,
    /** RTP of a payload type that was not negotiated. */
    payload_type: 0,
    /** RTP from someone who may not talk. */
    no_floor: 0,
    /** On the trunk, from a talker whose turn is over. */
    stale_turn: 0,
    /** On the trunk, an ordinary talker's packet while the two relays disagree on who may hear it. */
    disputed_audience: 0,
    /** Of a talk burst for which there is no room. */
    shed: 0,
    /** A floor packet from a leg that declined floor control. */
    no_floor_control: 0,
    /** A floor packet from a standing leg between sessions. */
    no_session: 0,
    rate_limit: 0,
    /** It waited while the relay was paused, and its session may have gone on elsewhere. */
    paused: 0,
  };
  readonly latches = { rtp: 0, rtcp: 0, floor: 0 };
  readonly shedBursts = zeroByProfile();
  readonly shedPackets = zeroByProfile();
  readonly catchUps = { caught_up: 0, skipped: 0, missed: 0 };
  readonly droppedOpenings = { too_long: 0, no_memory: 0, congested: 0, not_fetched: 0, paused: 0 };
  readonly phones = new PhoneCounters();
  readonly channels = new ChannelCounters();
  refusedPuts = 0;
  earSwitches = 0;
}

export type DropCause = keyof Counters["dropped"];
export type CatchUpOutcome = keyof Counters["catchUps"];
export type OpeningDropCause = keyof Counters["droppedOpenings"];
