import type { Traffic } from "@talkburst/udp-batch";
import type { Leg } from "./legs/leg.ts";
import { SteadyRate } from "./steady-rate.ts";

/** Speech in 20 ms packets. */
export const PACKETS_PER_LEG = 50;
/** What a free standing leg's keep-alives come to, as a share of that. It is enough to spread such legs over relays. */
const FREE_LEG = 0.002;
/** One on a channel still costs its floor messages and reports, and unicast for a moment at each change of key. */
const TUNED_LEG = 0.1;

/** The legs that may be sent speech at any moment. A channel that is sent counts as one. */
export function promisedLegs(legs: Iterable<Leg>, channels: number): number {
  let sum = channels;
  for (const { standing, seat, isOnChannel } of legs) {
    if (isOnChannel) sum += TUNED_LEG;
    else sum += standing && !seat ? FREE_LEG : 1;
  }
  return sum;
}

/**
 * Groups are silent most of the time, so present traffic says little about what a relay has promised.
 * The load is the traffic if every session talked at once, or the measured traffic where that is more.
 * Sessions are refused and released by it, so it takes no notice of a passing rush, nor of the CPU.
 */
export class Load {
  readonly #budget: number;
  readonly #measured: SteadyRate;

  constructor(budget: number, now: number) {
    this.#budget = budget;
    this.#measured = new SteadyRate(5, 0, now);
  }

  share(legs: number, { received, sent }: Pick<Traffic, "received" | "sent">, now: number): number {
    return Math.max(legs * PACKETS_PER_LEG, this.#measured.sample(received + sent, now) ?? 0) / this.#budget;
  }
}
