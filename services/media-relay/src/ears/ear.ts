import type { Ear as EarTerms } from "@talkburst/contracts/relay";
import type { Counters } from "../counters.ts";
import type { Leg } from "../legs/leg.ts";
import type { Tag } from "../packets/trunk.ts";
import type { Participant, Seat } from "../sessions/seating.ts";
import { type Claimant, choose } from "./choice.ts";

interface Listening {
  /** The client in one session, with both of its legs if it is moving. */
  readonly participant: Participant;
  /** Absent in silence. */
  readonly talker: Tag | undefined;
}

/**
 * The legs of a client that hears one session at a time. It chooses when a burst or a leg changes, and has the
 * audiences made anew, so packets never pass through here.
 */
export class Ear {
  readonly id: string;
  readonly legs = new Map<Leg, EarTerms>();
  readonly #counters: Counters;
  #listening: Listening | undefined;

  constructor(id: string, counters: Counters) {
    this.id = id;
    this.#counters = counters;
  }

  listensAs(participant: Participant): boolean {
    return this.#listening?.participant === participant;
  }

  reconsider(): void {
    const claimants: (Claimant & Listening)[] = [];
    for (const [leg, terms] of this.legs) if (leg.seat) claimants.push(this.#claimantOf(leg, leg.seat, terms));
    const before = this.#listening?.participant;
    this.#listening = choose(claimants);
    const after = this.#listening?.participant;
    if (after === before) return;
    before?.playout?.changed(before);
    after?.playout?.changed(after);
    if (claimants.some(({ wasHeard }) => wasHeard)) this.#counters.earSwitches++;
  }

  #claimantOf(leg: Leg, { session, participant }: Seat, { locked, primary }: EarTerms): Claimant & Listening {
    const { share } = session.speech;
    const receives = leg.terms.remote?.receives === true;
    const talker = receives && leg.latches.rtp.at ? participant.playout?.talkerFor(participant) : undefined;
    const wasHeard = this.listensAs(participant);
    return {
      participant,
      talker,
      hasFloor: share.talker === participant.tag,
      isLocked: locked && receives,
      isPrimary: primary,
      isAudible: talker !== undefined,
      isInMidBurst: wasHeard && talker === this.#listening?.talker,
      precedence: share.precedence,
      wasHeard,
    };
  }
}
