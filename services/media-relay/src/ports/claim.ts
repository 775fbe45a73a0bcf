import { isOpen, type Reach } from "../legs/latching.ts";
import { CHANNELS } from "../legs/terms.ts";

/**
 * What a leg needs of a port pair so that no packet can be taken for another leg's. It may join a pair on which
 * nobody holds what it excludes. The rules come in mirrored halves, so the order of arrival does not matter.
 */
export interface Claim {
  readonly holds: readonly string[];
  readonly excludes: readonly string[];
}

/** The claim of a leg that has not been heard yet. It stands however the leg latches later. */
export function claimOf({ terms, latches }: Reach): Claim {
  const holds: string[] = [];
  const excludes: string[] = [];
  const rule = (held: string, excluded: string): void => {
    holds.push(held);
    excludes.push(excluded);
  };
  const sendsFrom = (address: string): void => rule(`sends from ${address}`, `latches on ${address}`);

  sendsFrom(terms.signallingAddress);
  for (const channel of CHANNELS) {
    const latch = latches[channel];
    if (latch.state !== "declared") continue;
    const socket = `socket ${latch.at.address} ${latch.at.port}`;
    rule(socket, socket);
    sendsFrom(latch.at.address);
  }
  if (CHANNELS.some((channel) => isOpen(latches[channel]))) {
    rule(`latches on ${terms.signallingAddress}`, `sends from ${terms.signallingAddress}`);
    rule("latches", "sends from anywhere");
  }
  if (terms.vouched && !terms.remote) rule("sends from anywhere", "latches");
  return { holds: [...new Set(holds)], excludes: [...new Set(excludes)] };
}

/** The claims on one pair. Each belongs to a leg, by its id, and a leg's own never stand in its way. */
export class Claims {
  readonly #holders = new Map<string, Map<string, number>>();

  get empty(): boolean {
    return this.#holders.size === 0;
  }

  admits(leg: string, { excludes }: Claim): boolean {
    return excludes.every((excluded) => {
      const holders = this.#holders.get(excluded);
      return !holders || (holders.size === 1 && holders.has(leg));
    });
  }

  add(leg: string, { holds }: Claim): void {
    for (const held of holds) {
      const holders = this.#holders.get(held) ?? new Map<string, number>();
      this.#holders.set(held, holders.set(leg, (holders.get(leg) ?? 0) + 1));
    }
  }

  remove(leg: string, { holds }: Claim): void {
    for (const held of holds) {
      const holders = this.#holders.get(held);
      const count = holders?.get(leg) ?? 0;
      if (count > 1) holders?.set(leg, count - 1);
      else holders?.delete(leg);
      if (holders?.size === 0) this.#holders.delete(held);
    }
  }
}
