import { jetstream } from "@nats-io/jetstream";
import { type KV, Kvm } from "@nats-io/kv";
import type { Inbox } from "@talkburst/contracts";
import { Empty } from "@talkburst/contracts/fleet";
import {
  isLostWrite,
  liveGauge,
  PARTITIONS,
  partitionOf,
  replicasOf,
  type ServiceContext,
  setUpJetStream,
  within,
} from "@talkburst/runtime";
import { Counter } from "prom-client";
import { type Allotment, reallot, shareOf } from "./allotment.ts";
import { Lease, LeaseWatch } from "./leases.ts";
import { Routine } from "./routine.ts";

/** What lives in partitions. */
export interface Tenant {
  /** Reads them from the log. The function returned starts to serve them. */
  prepare(partitions: readonly number[]): Promise<() => void>;
  /** We may act for them, and for a while nobody could. */
  resume(partitions: readonly number[]): void;
  /** Takes no more commands for them, and resolves when what was decided is stored. */
  quiesce(partitions: readonly number[]): Promise<void>;
  /** Forgets them at once. */
  abandon(partitions: readonly number[]): void;
}

const RENEW_MS = 500;
const REVIEW_MS = 250;
/** Nobody serves a partition while it is handed over, and the next owner can finish what is left. */
const QUIESCE_MS = 1000;
/** Says "the table has changed", to spare the others the wait for their next review. */
const tableInbox: Inbox<Empty, Empty> = { name: "partitions", request: Empty, reply: Empty };

/**
 * Which partitions this instance owns. One KV entry, changed by compare-and-set, allots partitions to leases;
 * an instance acts only while its lease is valid, and its appends are fenced by the log in any case.
 */
export class Ownership {
  readonly #context: ServiceContext;
  readonly #tables: KV;
  readonly #leases: KV;
  readonly #watch: LeaseWatch;
  readonly #held = new Set<number>();
  readonly #takeovers: Counter;
  #tenants: readonly Tenant[] = [];
  #stops: (() => void)[] = [];
  #lease: Lease;
  #generation = 0;
  #draining = false;
  #complete = false;
  #onDrained: (() => void) | undefined;

  private constructor(context: ServiceContext, tables: KV, leases: KV) {
    this.#context = context;
    this.#tables = tables;
    this.#leases = leases;
    this.#watch = new LeaseWatch(leases);
    this.#lease = this.#newLease();
    liveGauge(
      context.metrics,
      "talkburst_partitions_owned",
      `Partitions held, of ${PARTITIONS}.`,
      () => this.#held.size,
    );
    this.#takeovers = new Counter({
      name: "talkburst_partitions_acquired_total",
      help: "Partitions that this instance has taken up.",
      registers: [context.metrics],
    });
  }

  static async open(context: ServiceContext): Promise<Ownership> {
    const buckets = new Kvm(jetstream(context.nats, { timeout: 1000 }));
    // Without direct gets, every read is answered by the leader.
    const options = { replicas: replicasOf(context), allow_direct: false };
    const open = (name: string, ttl: number): Promise<KV> =>
      setUpJetStream(`the bucket ${name}`, () => buckets.create(name, { ...options, ttl }));
    return new Ownership(context, await open("talkburst_partitions", 0), await open("talkburst_leases", 3_600_000));
  }

  start(tenants: readonly Tenant[]): void {
    const { bus, fleet, log } = this.#context;
    this.#tenants = tenants;
    const onError = (error: unknown): void => {
      if (!isLostWrite(error)) this.#watch.startOver();
      log.debug({ err: error }, "partitions could not be reviewed");
    };
    const review = new Routine(() => this.#review(), REVIEW_MS, onError);
    const renewal = new Routine(() => this.#renew(), RENEW_MS, onError);
    this.#stops = [
      (): void => review.stop(),
      (): void => renewal.stop(),
      fleet.onChange(() => review.hasten()),
      bus.serve(tableInbox, (): Empty => {
        review.hasten();
        return {};
      }),
    ];
    bus.onReconnect(() => renewal.hasten());
  }

  /** Every partition has had an owner, and this instance has taken up its own. */
  get complete(): boolean {
    return this.#complete;
  }

  owns(key: string): boolean {
    return this.#lease.valid && this.#held.has(partitionOf(key));
  }

  /** Gives every partition up. */
  drain(): Promise<void> {
    this.#draining = true;
    return new Promise((resolve) => {
      this.#onDrained = resolve;
    });
  }

  /** Stops acting, and ends the lease so that nobody has to wait for it to lapse. */
  async stop(): Promise<void> {
    for (const stop of this.#stops) stop();
    const { name } = this.#lease;
    this.#loseAll();
    // Should this fail, the lease lapses.
    if (this.#context.bus.connected) await this.#leases.delete(name).catch(() => undefined);
  }

  #newLease(): Lease {
    return new Lease(this.#leases, `${this.#context.id}_${this.#generation++}`);
  }

  #loseAll(): void {
    this.#abandon([...this.#held]);
    this.#lease = this.#newLease();
  }

  #abandon(partitions: readonly number[]): void {
    for (const partition of partitions) this.#held.delete(partition);
    for (const tenant of this.#tenants) tenant.abandon(partitions);
  }

  async #renew(): Promise<void> {
    const lease = this.#lease;
    if (!this.#context.bus.connected) return;
    const outcome = await lease.renew();
    if (lease !== this.#lease) return;
    if (outcome === "regained") for (const tenant of this.#tenants) tenant.resume([...this.#held]);
    if (outcome !== "revoked") return;
    this.#context.log.warn({ partitions: this.#held.size }, "the lease was revoked");
    this.#loseAll();
  }

  async #review(): Promise<void> {
    const { bus, fleet, id, service, log } = this.#context;
    const lease = this.#lease;
    if (!bus.connected || !lease.valid) return this.#watch.startOver();
    const peers = fleet.members(service).filter((member) => !member.draining);
    if (!this.#draining && !fleet.member(id)) return;
    const wanted = this.#draining
      ? new Set<number>()
      : shareOf(
          id,
          peers.map((peer) => peer.id),
        );

    const leaving = [...this.#held].filter((partition) => !wanted.has(partition));
    if (leaving.length > 0) {
      await within(QUIESCE_MS, Promise.all(this.#tenants.map((tenant) => tenant.quiesce(leaving))));
      this.#abandon(leaving);
      log.info({ partitions: leaving.length }, "partitions handed over");
    }

    const table = await this.#claim(lease, wanted);
    if (this.#draining && wanted.size === 0) this.#onDrained?.();
    const arriving = (table[lease.name] ?? []).filter((partition) => !this.#held.has(partition));
    if (arriving.length > 0) {
      const starts = await Promise.all(this.#tenants.map((tenant) => tenant.prepare(arriving))).catch(
        (error: unknown) => {
          log.error({ err: error }, "partitions could not be read from the log");
          throw error;
        },
      );
      if (lease !== this.#lease) return;
      for (const partition of arriving) this.#held.add(partition);
      for (const start of starts) start();
      for (const tenant of this.#tenants) tenant.resume(arriving);
      this.#takeovers.inc(arriving.length);
      log.info({ partitions: arriving.length }, "partitions taken up");
    }
    this.#complete ||= this.#held.size === wanted.size && Object.values(table).flat().length === PARTITIONS;
  }

  async #claim(lease: Lease, wanted: ReadonlySet<number>): Promise<Allotment> {
    const { service, bus } = this.#context;
    const entry = await this.#tables.get(service);
    const table = entry?.json<Allotment>() ?? {};
    const ended = await this.#watch.ended(Object.keys(table).filter((name) => name !== lease.name));
    const next = reallot(table, lease.name, wanted, ended);
    if (JSON.stringify(next) !== JSON.stringify(table)) {
      await this.#tables.put(service, JSON.stringify(next), { previousSeq: entry?.revision ?? 0 });
      bus.tellAll(tableInbox, {});
    }
    return next;
  }
}
