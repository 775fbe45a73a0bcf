import { networkInterfaces } from "node:os";
import type { Endpoint } from "@talkburst/contracts/call";
import { addressOf, formatHostPort, type HostPort, isSipUri, parseUri } from "@talkburst/sip";
import ipaddr from "ipaddr.js";

interface Binding {
  readonly domain: string;
  readonly listen: string;
  readonly sipPort: number;
  readonly sipTlsPort: number;
  readonly sipAddress: readonly HostPort[];
}

interface Interface {
  readonly address: string;
  readonly network: ReturnType<typeof ipaddr.parseCIDR>;
}

/** A dual-stack socket shows an IPv4 peer as ::ffff:a.b.c.d. */
export function unmapped(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice("::ffff:".length) : address;
}

export function isWildcard(address: string): boolean {
  return address === "::" || address === "0.0.0.0";
}

function isIpv6(address: string): boolean {
  return address.includes(":");
}

function interfaceRanges(): string[] {
  return Object.values(networkInterfaces()).flatMap((addresses = []) => addresses.flatMap(({ cidr }) => cidr ?? []));
}

/** The addresses by which clients know this edge. */
export class OwnAddresses {
  readonly #binding: Binding;
  readonly #interfaces: readonly Interface[];
  readonly #hosts: ReadonlySet<string>;

  /** `ranges` are the machine's addresses with their prefix lengths. */
  constructor(binding: Binding, ranges: readonly string[] = interfaceRanges()) {
    this.#binding = binding;
    this.#interfaces = (isWildcard(binding.listen) ? ranges : [])
      .map((range) => ipaddr.parseCIDR(range))
      .map((network) => ({ address: network[0].toString(), network }));
    this.#hosts = new Set([
      binding.listen,
      ...binding.sipAddress.map(({ host }) => host),
      ...this.#interfaces.map(({ address }) => address),
    ]);
  }

  /** What to write in Via and Contact for that peer. `connected` is the local address of its connection. */
  facing(remote: string, connected?: string, transport?: string): Endpoint {
    const { sipAddress, sipPort, sipTlsPort, listen } = this.#binding;
    const advertised = sipAddress.find(({ host }) => isIpv6(host) === isIpv6(remote)) ?? sipAddress[0];
    const address = advertised?.host ?? connected ?? (isWildcard(listen) ? this.#nearest(remote) : listen);
    return { address, port: transport === "tls" ? sipTlsPort : (advertised?.port ?? sipPort) };
  }

  /** The PoC Address of a URI, with one of our addresses read as the domain. `local` is that of the flow. */
  addressIn(uri: string, local: Endpoint): string | undefined {
    const parsed = parseUri(uri);
    if (!isSipUri(parsed) || parsed.user === undefined) return addressOf(uri);
    const own = parsed.host === local.address || this.#hosts.has(parsed.host);
    return `sip:${parsed.user}@${own ? this.#binding.domain : formatHostPort({ host: parsed.host })}`;
  }

  /** Node does not tell where a datagram was sent to: take the peer's own network, or else the first with a way out. */
  #nearest(remote: string): string {
    const peer = ipaddr.parse(remote);
    const family = this.#interfaces.filter(({ network }) => network[0].kind() === peer.kind());
    const nearest =
      family.find(({ address }) => address === remote) ??
      family.find(({ network }) => peer.match(network)) ??
      family.find(({ network }) => !["loopback", "linkLocal"].includes(network[0].range())) ??
      family[0];
    return nearest?.address ?? (isIpv6(remote) ? "::1" : "127.0.0.1");
  }
}
