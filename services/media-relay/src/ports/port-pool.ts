import { randomInt } from "node:crypto";
import type { Endpoint } from "@talkburst/contracts/call";
import { type Logger, messageOf, type PortRange } from "@talkburst/runtime";
import type { PacketPath } from "@talkburst/udp-batch";
import { sameEndpoint } from "../endpoint.ts";
import type { Claim } from "./claim.ts";
import { type PairReceiver, PortPair } from "./port-pair.ts";
import { type Site, type Sites, sameSite } from "./sites.ts";

/** A fan-out must fit the send buffer of its socket, and Linux's default limit holds about 500 small packets. */
const LEGS_PER_PAIR = 256;
/** Binding holds up the packet path, so a put gives up after finding this many pairs taken by others. */
const BIND_ATTEMPTS = 200;

interface PoolParts {
  readonly path: PacketPath;
  readonly receiver: PairReceiver;
  readonly sites: Sites;
  readonly range: PortRange;
  readonly restMs: number;
  readonly trunk: Endpoint;
  readonly log: Logger;
}

function evenPort(port: number): number {
  return port - (port % 2);
}

/** The media ports. A pair is bound when a leg needs it, and let go when its last claim has rested. */
export class PortPool {
  readonly #parts: PoolParts;
  /** Both by the even port. */
  readonly #bound = new Map<number, PortPair>();
  readonly #unbound: number[] = [];
  /** Pairs that some leg's client, on this machine, has a port of. If we bound one, we would send to ourselves. */
  readonly #shunned = new Map<number, number>();
  readonly #rests = new Set<NodeJS.Timeout>();
  readonly capacity: number;

  constructor(parts: PoolParts) {
    this.#parts = parts;
    for (let port = evenPort(parts.range.first + 1); port < parts.range.last; port += 2) this.#unbound.push(port);
    this.capacity = this.#unbound.length;
  }

  get pairs(): PortPair[] {
    return [...this.#bound.values()];
  }

  /** A pair in use if one admits the claim, else a new one, else one that is crowded or resting but safe. */
  find(site: Site, leg: string, claim: Claim): PortPair | undefined {
    let lastResort: PortPair | undefined;
    for (const pair of this.#bound.values()) {
      if (!sameSite(pair.site, site) || !pair.claims.admits(leg, claim)) continue;
      if (pair.legs.size > 0 && pair.legs.size < LEGS_PER_PAIR) return pair;
      if (!lastResort || pair.legs.size < lastResort.legs.size) lastResort = pair;
    }
    return this.#bind(site) ?? lastResort;
  }

  /** Ends a claim after a rest, in which the pair stays bound and swallows the client's late packets. */
  release(pair: PortPair, leg: string, claim: Claim): void {
    const rest = setTimeout(() => {
      this.#rests.delete(rest);
      pair.claims.remove(leg, claim);
      if (!pair.claims.empty) return;
      pair.close();
      this.#bound.delete(pair.rtp.port);
      this.#unbound.push(pair.rtp.port);
    }, this.#parts.restMs);
    this.#rests.add(rest);
  }

  isOwn(endpoint: Endpoint): boolean {
    const pair = this.#bound.get(evenPort(endpoint.port));
    if (pair && this.#parts.sites.leadsTo(pair.site, endpoint.address)) return true;
    return sameEndpoint(endpoint, this.#parts.trunk);
  }

  /** Keeps us from binding a port that a leg of that site sends to. Returns the function that ends it. */
  shun(site: Site, { address, port }: Endpoint): (() => void) | undefined {
    if (address !== site.advertised && !this.#parts.sites.isLocal(address)) return undefined;
    const even = evenPort(port);
    const add = (change: number): void => {
      const count = (this.#shunned.get(even) ?? 0) + change;
      if (count > 0) this.#shunned.set(even, count);
      else this.#shunned.delete(even);
    };
    add(1);
    return (): void => add(-1);
  }

  close(): void {
    for (const rest of this.#rests) clearTimeout(rest);
    for (const pair of this.#bound.values()) pair.close();
  }

  /** In random order, so that relays which share the range seldom meet, and ports are hard to guess. */
  #bind(site: Site): PortPair | undefined {
    const { path, receiver, log } = this.#parts;
    const skipped: number[] = [];
    let pair: PortPair | undefined;
    while (!pair && this.#unbound.length > 0 && skipped.length < BIND_ATTEMPTS) {
      const [port = 0] = this.#unbound.splice(randomInt(this.#unbound.length), 1);
      try {
        if (this.#shunned.has(port)) skipped.push(port);
        else pair = new PortPair(path, site, port, receiver);
      } catch (error) {
        skipped.push(port);
        if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") continue;
        log.error({ host: site.host, port, cause: messageOf(error) }, "cannot bind a media port");
        break;
      }
    }
    this.#unbound.push(...skipped);
    if (pair) this.#bound.set(pair.rtp.port, pair);
    return pair;
  }
}
