import type { Request } from "@talkburst/contracts/signalling";
import { isSipUri, parseNameAddress, parseUri, routeTo, type SipUri } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { type Hop, isReliable, requestHop } from "../transport/hop.ts";
import { flowFrom } from "../transport/transport.ts";
import { isAddress } from "./dns.ts";
import type { Health } from "./health.ts";
import { hostOf } from "./location.ts";
import type { Locator } from "./locator.ts";
import { hopTo, type OutboundProxy } from "./outbound-proxy.ts";
import { inOrder, nameOf, type Target } from "./targets.ts";

export interface NextHop {
  readonly target: Target;
  readonly hop: Hop;
  readonly route: readonly string[];
}

const MAX_ATTEMPTS = 8;

/** Decides which servers of a core a request may go to. */
export class NextHops {
  readonly #edge: EdgeContext;
  readonly #locator: Locator;
  readonly #health: Health;
  readonly #proxy: OutboundProxy | undefined;

  constructor(edge: EdgeContext, locator: Locator, health: Health, proxy: OutboundProxy | undefined) {
    this.#edge = edge;
    this.#locator = locator;
    this.#health = health;
    this.#proxy = proxy;
  }

  /** False for a request that simply follows its flow. */
  apply(command: Request): boolean {
    if (command.throughCore) return true;
    const router = command.toTag === undefined ? undefined : this.#routerOf(command);
    return router !== undefined && (router.host !== command.flow.remote.address || this.#isElsewhere(router, command));
  }

  /** The best comes first. Never rejects. */
  async of(command: Request): Promise<NextHop[]> {
    const proxy = command.throughCore ? this.#proxy : undefined;
    const hops = proxy ? await this.#viaProxy(proxy, command) : await this.#alongRoute(command);
    const isDown = ({ target }: NextHop): boolean => this.#health.isDown(target);
    return [...hops.filter((hop) => !isDown(hop)), ...hops.filter(isDown)].slice(0, MAX_ATTEMPTS);
  }

  async #viaProxy(proxy: OutboundProxy, { callId }: Request): Promise<NextHop[]> {
    const targets = await proxy.whereabouts.current(this.#edge.settings.proxyTimeout);
    return inOrder(targets, callId).map((target) => ({
      target,
      hop: { ...hopTo(this.#edge, target), configured: true },
      route: [proxy.route],
    }));
  }

  /** RFC 3261 12.2.1.1. The server that has carried the dialog so far may keep state of it, and is preferred. */
  async #alongRoute(command: Request): Promise<NextHop[]> {
    const edge = this.#edge;
    const { trustedPeers, proxyTimeout } = edge.settings;
    const { route, callId } = command;
    const router = this.#routerOf(command);
    const located = router ? await this.#locator.whereabouts(router).current(proxyTimeout) : [];
    const targets = inOrder(located, callId).filter(({ address }) => trustedPeers.includes(address));

    const { transport, remote, trusted } = command.flow;
    // What another edge has learnt as its own address may have died with it.
    const flow = command.flow.edge === edge.id ? command.flow : { ...flowFrom(edge, transport, remote), trusted };
    const atFlow = targets.filter((each) => each.transport === transport && each.address === remote.address);
    const carrier = atFlow.find(({ port }) => port === remote.port) ?? (isReliable(flow) ? atFlow[0] : undefined);
    const others = targets
      .filter((each) => each !== carrier)
      .map((target) => ({ target, hop: hopTo(edge, target), route }));
    if (carrier) return [{ target: carrier, hop: { ...hopTo(edge, carrier), flow }, route }, ...others];

    const hop = requestHop(flow, routeTo(command.target, route));
    const target = { transport, address: remote.address, port: hop.port, priority: 0, weight: 0 };
    // RFC 5630: what its route wants secured does not fall back to a flow that is not.
    const downgrades = router?.scheme === "sips" && transport !== "tls" && others.length > 0;
    const known = others.some((other) => nameOf(other.target) === nameOf(target));
    return known || downgrades ? others : [...others, { target, hop, route }];
  }

  #isElsewhere({ port = 5060 }: SipUri, { flow }: Request): boolean {
    return !isReliable(flow) && port !== flow.remote.port;
  }

  /**
   * The first route, if it is the core's. Where a core does not record its route, a client may have written that one,
   * so a name counts only within the domains that the operator has given, and an address only if it is trusted.
   */
  #routerOf({ flow, route }: Request): SipUri | undefined {
    const { trustedPeers, coreDomains, domain } = this.#edge.settings;
    const uri = flow.trusted ? parseUri(parseNameAddress(route[0] ?? "")?.uri ?? "") : undefined;
    if (!isSipUri(uri)) return undefined;
    const host = hostOf(uri);
    if (isAddress(host)) return trustedPeers.includes(host) ? uri : undefined;
    const proxy = this.#proxy;
    const domains = proxy ? [...coreDomains, domain, hostOf(proxy.uri)] : coreDomains;
    const isCores = domains.some((each) => host === each || host.endsWith(`.${each}`));
    return isCores || proxy?.targets.some((target) => target.host === host) ? uri : undefined;
  }
}
