import type { NetworkInterfaceInfo } from "node:os";
import ipaddr from "ipaddr.js";
import { canonicalAddress, type Family, familyOf, isUnicast } from "../endpoint.ts";

/** As `os.networkInterfaces` gives them: those that are up and have an address. */
export type Interfaces = NodeJS.Dict<Pick<NetworkInterfaceInfo, "address" | "internal">[]>;

/** Where a channel leaves this machine. */
export interface Egress {
  /** To bind. With a wildcard, the system chooses the source. */
  readonly address: string;
  /** Without one, the routing table chooses. */
  readonly interfaceName?: string;
}

const WILDCARD: Readonly<Record<Family, string>> = { IPv4: "0.0.0.0", IPv6: "::" };

/** The name of the interface that has this name or this address. Throws if there is none. */
export function interfaceOf(given: string, interfaces: Interfaces): string {
  const address = canonicalAddress(given);
  for (const [name, own = []] of Object.entries(interfaces)) {
    const has = own.some((each) => each.address === address || (each.internal && address?.startsWith("127.")));
    if (has || name === given) return name;
  }
  const fault = address ? "is no address of an interface that is up" : "is no interface that is up and has an address";
  throw new Error(`"${given}" ${fault}; try one of ${Object.keys(interfaces).join(", ")}`);
}

/** For a group of that family. `given` is an interface's name, one of its addresses of either family, or a wildcard. */
export function egressOf(given: string, family: Family, interfaces: Interfaces): Egress {
  const address = canonicalAddress(given);
  if (address && !isUnicast(address)) return { address: WILDCARD[family] };
  const interfaceName = interfaceOf(given, interfaces);
  const own = (interfaces[interfaceName] ?? []).find((each) => familyOf(each.address) === family);
  if (!own) throw new Error(`the interface ${interfaceName} has no ${family} address`);
  // A link-local address of IPv6 cannot be bound without its zone.
  const isSource =
    address && familyOf(address) === family && (family === "IPv4" || ipaddr.parse(address).range() !== "linkLocal");
  if (isSource) return { address, interfaceName };
  return { address: family === "IPv4" ? own.address : WILDCARD.IPv6, interfaceName };
}
