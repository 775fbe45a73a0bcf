import { hashOf, PARTITIONS } from "@talkburst/runtime";

/** The partitions of each lease. */
export type Allotment = Readonly<Record<string, readonly number[]>>;

export const ALL_PARTITIONS: readonly number[] = Array.from({ length: PARTITIONS }, (_, partition) => partition);

/** Rendezvous hashing: when an instance comes or goes, only its own share moves. */
export function shareOf(instance: string, instances: readonly string[]): Set<number> {
  const wins = (partition: number): boolean => {
    const own = hashOf(`${partition}/${instance}`);
    return instances.every((other) => {
      const theirs = hashOf(`${partition}/${other}`);
      return theirs < own || (theirs === own && other <= instance);
    });
  };
  return new Set(instances.includes(instance) ? ALL_PARTITIONS.filter(wins) : []);
}

/** Drops ended leases, and gives `lease` all that it wants and that no other holds. */
export function reallot(
  table: Allotment,
  lease: string,
  wanted: ReadonlySet<number>,
  ended: ReadonlySet<string>,
): Allotment {
  const others = Object.entries(table).filter(([name]) => name !== lease && !ended.has(name));
  const taken = new Set(others.flatMap(([, partitions]) => partitions));
  const own = ALL_PARTITIONS.filter((partition) => wanted.has(partition) && !taken.has(partition));
  const entries = own.length > 0 ? [...others, [lease, own] as const] : others;
  return Object.fromEntries(entries.toSorted(([a], [b]) => (a < b ? -1 : 1)));
}
