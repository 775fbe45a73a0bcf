import type { Endpoint } from "@talkburst/contracts/call";

/** Answers in one second. An address may be a carrier's NAT, with thousands of clients that each ask every 24 s. */
export const STUN_LIMITS = { source: 10, address: 500, edge: 20_000 } as const;

/** Counts the answers of the current second. A refusal counts for nothing, so one sender cannot use up the others' share. */
export class StunRate {
  /** By address and by source. The edge's limit bounds its size. */
  readonly #counts = new Map<string, number>();
  #total = 0;
  #since = Number.NEGATIVE_INFINITY;

  allows({ address, port }: Endpoint, now: number): boolean {
    if (now - this.#since >= 1000) {
      this.#counts.clear();
      this.#total = 0;
      this.#since = now;
    }
    const source = `${address} ${port}`;
    const [ofSource, ofAddress] = [this.#counts.get(source) ?? 0, this.#counts.get(address) ?? 0];
    if (ofSource >= STUN_LIMITS.source || ofAddress >= STUN_LIMITS.address || this.#total >= STUN_LIMITS.edge)
      return false;
    this.#counts.set(source, ofSource + 1).set(address, ofAddress + 1);
    this.#total++;
    return true;
  }
}
