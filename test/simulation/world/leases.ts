import type { Ownership, Tenant } from "@talkburst/event-log";
import { type Fleet, hashOf, partitionOf, within } from "@talkburst/runtime";
import type { JetStream } from "./jetstream.ts";
import { standIn } from "./seams.ts";
import type { Process, World } from "./world.ts";

const RENEW_MS = 500;
const LEASE_MS = 3000;
const QUIESCE_MS = 1000;

interface Lease {
  validUntil: number;
  isRevoked: boolean;
}

/** Allots partitions to leases as `Ownership` does, with its table in memory. No two leases on a partition overlap. */
export class Leases {
  readonly #world: World;
  readonly #jetStream: JetStream;
  readonly #partitions: readonly number[];
  readonly #table = new Map<number, Lease>();

  constructor(world: World, jetStream: JetStream, keys: readonly string[]) {
    this.#world = world;
    this.#jetStream = jetStream;
    this.#partitions = [...new Set(keys.map(partitionOf))];
  }

  ownershipOf(process: Process, fleet: Fleet): Ownership {
    const world = this.#world;
    const held = new Set<number>();
    const newLease = (): Lease => ({ validUntil: world.now + LEASE_MS, isRevoked: false });
    let lease = newLease();
    let tenants: readonly Tenant[] = [];
    let reviewing = false;

    const abandon = (partitions: readonly number[]): void => {
      for (const partition of partitions) held.delete(partition);
      for (const tenant of tenants) tenant.abandon(partitions);
    };
    const renew = (): void => {
      const hasLapsed = lease.validUntil <= world.now;
      if (lease.isRevoked) {
        world.note("finds its lease revoked");
        abandon([...held]);
        lease = newLease();
        return;
      }
      lease.validUntil = world.now + LEASE_MS;
      if (hasLapsed) for (const tenant of tenants) tenant.resume([...held]);
    };
    const review = async (mine: Lease): Promise<void> => {
      const wanted = this.#shareOf(process.id, fleet);
      const leaving = [...held].filter((partition) => !wanted.includes(partition));
      if (leaving.length > 0) {
        await within(QUIESCE_MS, Promise.all(tenants.map((tenant) => tenant.quiesce(leaving))));
        abandon(leaving);
      }
      if (mine.validUntil <= world.now) return;
      const arriving = this.#claim(mine, wanted).filter((partition) => !held.has(partition));
      if (arriving.length === 0) return;
      const starts = await Promise.all(tenants.map((tenant) => tenant.prepare(arriving))).catch(() => undefined);
      if (!starts || mine !== lease) return;
      world.note("takes up partitions", arriving);
      for (const partition of arriving) held.add(partition);
      for (const start of starts) start();
      for (const tenant of tenants) tenant.resume(arriving);
    };
    const keepUp = (): void => {
      if (process.isCutOff || this.#jetStream.process.isCutOff) return;
      renew();
      if (reviewing) return;
      reviewing = true;
      void review(lease).finally(() => {
        reviewing = false;
      });
    };
    return standIn<Ownership>({
      owns: (key): boolean => world.now < lease.validUntil && held.has(partitionOf(key)),
      start: (given): void => {
        tenants = given;
        setInterval(keepUp, RENEW_MS);
        keepUp();
      },
    });
  }

  #shareOf(id: string, fleet: Fleet): number[] {
    const peers = fleet.available("session-control").map((peer) => peer.id);
    const isOurs = (partition: number): boolean =>
      peers.every((peer) => hashOf(`${partition}/${peer}`) <= hashOf(`${partition}/${id}`));
    return peers.includes(id) ? this.#partitions.filter(isOurs) : [];
  }

  #claim(mine: Lease, wanted: readonly number[]): number[] {
    for (const [partition, lease] of this.#table) {
      if (lease !== mine && !lease.isRevoked && lease.validUntil < this.#world.now) {
        lease.isRevoked = true;
        this.#world.count("lease revoked");
      }
      if (lease.isRevoked || (lease === mine && !wanted.includes(partition))) this.#table.delete(partition);
    }
    for (const partition of wanted) if (!this.#table.has(partition)) this.#table.set(partition, mine);
    return wanted.filter((partition) => this.#table.get(partition) === mine);
  }
}
