import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import { within } from "@talkburst/runtime";
import { LRUCache } from "lru-cache";
import type { PolicyMetrics } from "./metrics.ts";
import { PolicyUnavailable } from "./policy-source.ts";

export interface CacheOptions<Value> {
  readonly kind: "user" | "group";
  /** The most that the weights of all present values add up to. */
  readonly capacity: number;
  readonly absences: number;
  readonly fetches: number;
  readonly trustMs: number;
  weigh(value: Value): number;
  fetch(address: string): Promise<Value | undefined>;
  /** How long a caller waits for a doubtful entry to be fetched again. */
  patienceMs(): number;
}

interface Entry<Value> {
  readonly value: Value | undefined;
  /** When it was asked for: a change after that may be missing from it. */
  readonly askedAt: number;
}

interface Fetch<Value> {
  readonly entry: Promise<Entry<Value>>;
  readonly askedAt: number;
}

/** The users, or the groups, that were last asked for. */
export class PolicyCache<Value> {
  readonly #options: CacheOptions<Value>;
  readonly #metrics: PolicyMetrics;
  readonly #present: LRUCache<string, Entry<Value>>;
  /** Apart, so that guessed names cannot push real ones out. */
  readonly #absent: LRUCache<string, Entry<Value>>;
  readonly #fetches = new Map<string, Fetch<Value>>();
  #doubtedAt = Number.NEGATIVE_INFINITY;

  constructor(options: CacheOptions<Value>, metrics: PolicyMetrics) {
    this.#options = options;
    this.#metrics = metrics;
    this.#present = new LRUCache({ maxSize: options.capacity });
    this.#absent = new LRUCache({ max: options.absences });
  }

  async get(address: string): Promise<Value | undefined> {
    if (address.length > MAX_ADDRESS_LENGTH) return undefined;
    const cached = this.#cached(address);
    if (cached && this.#isTrusted(cached)) return this.#served(cached, "hit");

    const fetch = this.#fetches.get(address) ?? this.#start(address);
    if (cached) {
      const patience = fetch.askedAt + this.#options.patienceMs() - performance.now();
      const fresh = patience > 0 && (await within(patience, fetch.entry)) && (await fetch.entry.catch(() => undefined));
      if (fresh) return this.#served(fresh, "fetched");
      // Calls go on from the cache, unless we have been told meanwhile that it is wrong.
      return this.#cached(address) ? this.#served(cached, "stale") : this.get(address);
    }
    try {
      return this.#served(await fetch.entry, "fetched");
    } catch (error) {
      this.#metrics.lookUps.inc({ kind: this.#options.kind, result: "unavailable" });
      throw error;
    }
  }

  /** An answer that is on its way may be older than the change, so it is neither kept nor given to later callers. */
  invalidate(address: string): void {
    this.#metrics.invalidations.inc({ kind: this.#options.kind });
    this.#fetches.delete(address);
    this.#store(address, undefined);
  }

  /** We may have missed a change to any address. */
  doubt(): void {
    this.#doubtedAt = performance.now();
    this.#fetches.clear();
  }

  #cached(address: string): Entry<Value> | undefined {
    return this.#present.get(address) ?? this.#absent.get(address);
  }

  #isTrusted({ askedAt }: Entry<Value>): boolean {
    return askedAt > this.#doubtedAt && performance.now() - askedAt < this.#options.trustMs;
  }

  #served({ value }: Entry<Value>, result: "hit" | "fetched" | "stale"): Value | undefined {
    this.#metrics.lookUps.inc({ kind: this.#options.kind, result });
    return value;
  }

  #start(address: string): Fetch<Value> {
    const { kind, fetches } = this.#options;
    const askedAt = performance.now();
    if (this.#fetches.size >= fetches) {
      return { askedAt, entry: Promise.reject(new PolicyUnavailable(`${fetches} ${kind}s are being fetched already`)) };
    }
    const fetch = { askedAt, entry: this.#options.fetch(address).then((value) => ({ value, askedAt })) };
    const finish = (entry?: Entry<Value>): void => {
      if (this.#fetches.get(address) !== fetch) return;
      this.#fetches.delete(address);
      if (entry) this.#store(address, entry);
    };
    this.#fetches.set(address, fetch);
    fetch.entry.then(finish, () => finish());
    return fetch;
  }

  #store(address: string, entry: Entry<Value> | undefined): void {
    const { kind, weigh } = this.#options;
    this.#present.delete(address);
    this.#absent.delete(address);
    if (entry?.value !== undefined) this.#present.set(address, entry, { size: weigh(entry.value) });
    else if (entry) this.#absent.set(address, entry);
    this.#metrics.entries.set({ kind, state: "present" }, this.#present.size);
    this.#metrics.entries.set({ kind, state: "absent" }, this.#absent.size);
  }
}
