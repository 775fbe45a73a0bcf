import { canonicalAddress, type Family, familyOf, isUnicast } from "../endpoint.ts";

/** Where a port pair is bound, and what SDP calls it. */
export interface Site {
  readonly host: string;
  readonly advertised: string;
}

const WILDCARD: Readonly<Record<Family, string>> = { IPv4: "0.0.0.0", IPv6: "::" };

function isWildcard(address: string): boolean {
  return address === WILDCARD[familyOf(address)];
}

export function sameSite(a: Site, b: Site): boolean {
  return a.host === b.host && a.advertised === b.advertised;
}

/** The relay's own addresses. */
export class Sites {
  readonly #listen: string;
  readonly #advertised: readonly string[];
  readonly #interfaces: ReadonlySet<string>;

  constructor(listen: string, advertised: readonly string[], interfaces: readonly string[]) {
    this.#listen = listen;
    this.#advertised = advertised;
    this.#interfaces = new Set(interfaces);
  }

  serves(family: Family): boolean {
    return this.#listen === WILDCARD.IPv6 || familyOf(this.#listen) === family;
  }

  /** The site for a client whose SIP reached that address, if we have one of its family. */
  choose(family: Family, reached: string): Site | undefined {
    if (!this.serves(family)) return undefined;
    const configured = this.#advertised.find((address) => familyOf(address) === family);
    if (!isWildcard(this.#listen)) return { host: this.#listen, advertised: configured ?? this.#listen };
    if (configured) return { host: WILDCARD[family], advertised: configured };

    const advertised = canonicalAddress(reached);
    if (advertised === undefined || familyOf(advertised) !== family || !isUnicast(advertised)) return undefined;
    // Bound to the wildcard, a machine with several addresses could answer from one that the client's NAT rejects.
    return { host: this.isLocal(advertised) ? advertised : WILDCARD[family], advertised };
  }

  isLocal(address: string): boolean {
    return address.startsWith("127.") || this.#interfaces.has(address);
  }

  /** A packet to that address would come to the sockets of that site. */
  leadsTo({ host, advertised }: Site, address: string): boolean {
    if (address === host || address === advertised) return true;
    return isWildcard(host) && familyOf(host) === familyOf(address) && this.isLocal(address);
  }
}
