import type { Traffic } from "@talkburst/udp-batch";

/** Speech in 20 ms packets. */
const PACKETS_PER_LEG = 50;
const WINDOW_MS = 1000;

/**
 * Groups are silent most of the time, so present traffic says little about what a relay has promised.
 * The load is the traffic if every session talked at once, or the measured traffic where that is more.
 */
export class Load {
  readonly #budget: number;
  #sampledAt: number;
  #packets = 0;
  #perSecond = 0;

  constructor(budget: number, now: number) {
    this.#budget = budget;
    this.#sampledAt = now;
  }

  share(legs: number, traffic: Readonly<Traffic>, now: number): number {
    if (now - this.#sampledAt >= WINDOW_MS) {
      const packets = traffic.received + traffic.sent;
      this.#perSecond = ((packets - this.#packets) * 1000) / (now - this.#sampledAt);
      this.#packets = packets;
      this.#sampledAt = now;
    }
    return Math.max(legs * PACKETS_PER_LEG, this.#perSecond) / this.#budget;
  }
}
