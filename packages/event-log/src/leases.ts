import type { KV } from "@nats-io/kv";
import { isLostWrite } from "@talkburst/runtime";

export const LEASE_MS = 3000;

/**
 * An instance's claim to be alive: a key that it keeps rewriting. Its holder trusts it for {@link LEASE_MS} from the
 * moment it sent a renewal; others revoke it only after seeing it unchanged for as long. No two clocks are compared.
 */
export class Lease {
  readonly name: string;
  readonly #bucket: KV;
  #revision = 0;
  #validUntil = 0;

  constructor(bucket: KV, name: string) {
    this.#bucket = bucket;
    this.name = name;
  }

  get valid(): boolean {
    return performance.now() < this.#validUntil;
  }

  /** `regained`: it had lapsed, and nobody revoked it. */
  async renew(): Promise<"renewed" | "regained" | "unsure" | "revoked"> {
    const sentAt = performance.now();
    try {
      this.#revision = await this.#bucket.put(this.name, "", { previousSeq: this.#revision });
      const hadLapsed = !this.valid;
      this.#validUntil = sentAt + LEASE_MS;
      return hadLapsed ? "regained" : "renewed";
    } catch (error) {
      if (!isLostWrite(error)) throw error;
      // Either a renewal that timed out took place after all, or we were revoked.
      const entry = await this.#bucket.get(this.name);
      if (entry?.operation !== "PUT") return "revoked";
      this.#revision = entry.revision;
      return "unsure";
    }
  }
}

/** Watches the leases of others. */
export class LeaseWatch {
  readonly #bucket: KV;
  readonly #sightings = new Map<string, { revision: number; since: number }>();

  constructor(bucket: KV) {
    this.#bucket = bucket;
  }

  /** Returns those of the leases that have ended, and revokes any that has lapsed. */
  async ended(names: readonly string[]): Promise<Set<string>> {
    for (const name of this.#sightings.keys()) if (!names.includes(name)) this.#sightings.delete(name);
    const verdicts = await Promise.all(names.map((name) => this.#hasEnded(name)));
    return new Set(names.filter((_, index) => verdicts[index]));
  }

  /** While NATS was failing, nobody could renew: that time does not count. */
  startOver(): void {
    this.#sightings.clear();
  }

  async #hasEnded(name: string): Promise<boolean> {
    const entry = await this.#bucket.get(name);
    if (entry?.operation !== "PUT") return true;
    const sighting = this.#sightings.get(name);
    if (sighting?.revision !== entry.revision) {
      this.#sightings.set(name, { revision: entry.revision, since: performance.now() });
      return false;
    }
    if (performance.now() - sighting.since < LEASE_MS) return false;
    await this.#bucket.delete(name, { previousSeq: entry.revision });
    return true;
  }
}
