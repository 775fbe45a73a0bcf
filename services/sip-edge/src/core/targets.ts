import { createHash } from "node:crypto";
import { formatHostPort } from "@talkburst/sip";

/** One server of a core, as RFC 3263 finds it. */
export interface Target {
  readonly transport: string;
  readonly address: string;
  readonly port: number;
  readonly priority: number;
  readonly weight: number;
  /** The host of its SRV record. */
  readonly host?: string | undefined;
  /** What its certificate must name: the URI's host, never one that DNS gave (RFC 5922 4). */
  readonly serverName?: string | undefined;
}

/** RFC 2782: beside others, a weight of 0 has a very small chance. */
const LEAST_WEIGHT = 0.001;

export function nameOf({ transport, address, port }: Pick<Target, "transport" | "address" | "port">): string {
  return `${transport}:${formatHostPort({ host: address, port })}`;
}

/**
 * By priority, and within one by a weighted draw (RFC 2782). The lots come from `seed`, so that every edge has the same
 * order for one call (RFC 3263 4.4), and an edge that takes a transaction over finds the server that has it.
 */
export function inOrder(targets: readonly Target[], seed: string): Target[] {
  const drawn = targets.map((target) => {
    const lot =
      (createHash("sha256")
        .update(`${seed} ${nameOf(target)}`)
        .digest()
        .readUInt32BE() +
        1) /
      (2 ** 32 + 1);
    return { target, wait: -Math.log(lot) / Math.max(target.weight, LEAST_WEIGHT) };
  });
  return drawn.sort((a, b) => a.target.priority - b.target.priority || a.wait - b.wait).map(({ target }) => target);
}
