import { messageOf } from "@talkburst/runtime";
import type { SipUri } from "@talkburst/sip";
import { LRUCache } from "lru-cache";
import type { EdgeContext } from "../edge-context.ts";
import { type Dns, dnsClient } from "./dns.ts";
import { type Abilities, hostOf, locate, statedTransport } from "./location.ts";
import type { Target } from "./targets.ts";

const MAX_NAMES = 1024;
const MAX_OPEN_LOOK_UPS = 32;
const TTL_MS = { least: 1000, most: 3_600_000, afterFailure: 2000 };

/** What is known of one URI. An old answer is used while a new one is fetched, and when there is none to be had. */
export class Whereabouts {
  /** Undefined until the first look-up has ended. */
  targets: readonly Target[] | undefined;
  /** By `performance.now()`. */
  staleAt = 0;
  readonly #uri: SipUri;
  readonly #locator: Locator;
  #lookUp: Promise<void> | undefined;

  constructor(uri: SipUri, locator: Locator) {
    this.#uri = uri;
    this.#locator = locator;
  }

  /** Never rejects. */
  refresh(): Promise<void> {
    this.#lookUp ??= this.#locator.lookUp(this.#uri).then(({ targets, ttlMs }) => {
      this.targets = targets ?? this.targets ?? [];
      this.staleAt = performance.now() + ttlMs;
      this.#lookUp = undefined;
    });
    return this.#lookUp;
  }

  /** Waits only for the first answer, and for no longer than `patience`. */
  async current(patience: number): Promise<readonly Target[]> {
    const refreshed = this.staleAt <= performance.now() ? this.refresh() : undefined;
    if (!this.targets) await Promise.race([refreshed, new Promise((resolve) => setTimeout(resolve, patience).unref())]);
    return this.targets ?? [];
  }
}

/** Finds the servers of a core's URIs, and remembers them for their TTL. */
export class Locator {
  readonly #edge: EdgeContext;
  readonly #dns: Dns;
  readonly #abilities: Abilities;
  readonly #known = new LRUCache<string, Whereabouts>({ max: MAX_NAMES });
  #open = 0;

  constructor(edge: EdgeContext) {
    const { dnsServers, listen, sipCertFile } = edge.settings;
    this.#edge = edge;
    this.#dns = dnsClient(dnsServers);
    const addressTypes = listen === "::" ? (["A", "AAAA"] as const) : ([listen.includes(":") ? "AAAA" : "A"] as const);
    this.#abilities = { tls: sipCertFile !== undefined, addressTypes };
  }

  whereabouts(uri: SipUri): Whereabouts {
    const key = `${hostOf(uri)} ${uri.port} ${statedTransport(uri)}`;
    const known = this.#known.get(key) ?? new Whereabouts(uri, this);
    this.#known.set(key, known);
    return known;
  }

  async lookUp(uri: SipUri): Promise<{ targets?: readonly Target[]; ttlMs: number }> {
    const { log, metrics } = this.#edge;
    try {
      if (++this.#open > MAX_OPEN_LOOK_UPS) throw new Error("too many look-ups are under way");
      const { targets, ttlSeconds } = await locate(uri, this.#dns, this.#abilities);
      if (targets.length === 0) throw new Error("it has no address that this edge can send to");
      return { targets, ttlMs: Math.min(Math.max(ttlSeconds * 1000, TTL_MS.least), TTL_MS.most) };
    } catch (error) {
      metrics.lookUpFailed();
      log.warn({ host: uri.host, cause: messageOf(error) }, "could not resolve a name of the core");
      return { ttlMs: TTL_MS.afterFailure };
    } finally {
      this.#open--;
    }
  }
}
