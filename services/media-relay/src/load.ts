import type { Traffic } from "@talkburst/udp-batch";
import { SteadyRate } from "./steady-rate.ts";

/** Speech in 20 ms packets. */
export const PACKETS_PER_LEG = 50;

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
