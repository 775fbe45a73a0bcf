import type { SipUri } from "@talkburst/sip";
import { defaultPort } from "../transport/hop.ts";
import { type Dns, isAddress } from "./dns.ts";
import type { Target } from "./targets.ts";

/** What this edge can send with. */
export interface Abilities {
  readonly tls: boolean;
  readonly addressTypes: readonly ("A" | "AAAA")[];
}

export interface Location {
  readonly targets: readonly Target[];
  readonly ttlSeconds: number;
}

const MAX_SERVERS = 16;
const MAX_TARGETS = 64;

/** In the order in which they are tried when there is no NAPTR record. */
const services = [
  { transport: "udp", naptr: "SIP+D2U", prefix: "_sip._udp" },
  { transport: "tcp", naptr: "SIP+D2T", prefix: "_sip._tcp" },
  { transport: "tls", naptr: "SIPS+D2T", prefix: "_sips._tcp" },
];

/** Undefined when the URI leaves it to DNS. */
export function statedTransport({ scheme, parameters }: SipUri): string | undefined {
  return scheme === "sips" ? "tls" : parameters.get("transport")?.toLowerCase();
}

export function hostOf({ host }: SipUri): string {
  return host.replace(/\.$/, "");
}

/** RFC 3263 4.1 and 4.2, without maddr. Rejects when DNS gives no answer. */
export async function locate(uri: SipUri, dns: Dns, abilities: Abilities): Promise<Location> {
  const [host, stated] = [hostOf(uri), statedTransport(uri)];
  const usable = services.filter(
    ({ transport }) => transport === (stated ?? transport) && (abilities.tls || transport !== "tls"),
  );
  const plain = { transport: stated ?? "udp", port: uri.port ?? defaultPort(stated ?? "udp"), priority: 0, weight: 1 };
  if (usable.length === 0) return { targets: [], ttlSeconds: Infinity };
  if (isAddress(host)) return { targets: [{ ...plain, address: host }], ttlSeconds: Infinity };

  let ttlSeconds = Infinity;
  const ask: Dns = async (name, type) => {
    const found = await dns(name, type);
    ttlSeconds = Math.min(ttlSeconds, found.ttlSeconds);
    return found;
  };
  const found = uri.port === undefined ? await serversOf(host, usable, stated === undefined, ask) : undefined;
  const lookUps = (found ?? [{ ...plain, host }]).flatMap((server) =>
    abilities.addressTypes.map(async (type): Promise<Target[]> => {
      const { records } = await ask(server.host, type);
      const serverName = server.transport === "tls" ? host : undefined;
      return records.map(({ data: address }) => ({
        ...server,
        address,
        serverName,
        weight: server.weight / records.length,
      }));
    }),
  );
  // A server whose name fails does not hide the others.
  const settled = await Promise.allSettled(lookUps);
  const targets = settled.flatMap((each) => (each.status === "fulfilled" ? each.value : []));
  const failure = settled.find((each) => each.status === "rejected");
  if (failure && targets.length === 0) throw failure.reason;
  return { targets: targets.slice(0, MAX_TARGETS), ttlSeconds: failure ? 0 : ttlSeconds };
}

type Server = Omit<Target, "address"> & { readonly host: string };

/** Those of the first transport that has SRV records. Undefined when none has. */
async function serversOf(
  host: string,
  usable: typeof services,
  byNaptr: boolean,
  dns: Dns,
): Promise<Server[] | undefined> {
  const pointers = (byNaptr ? (await dns(host, "NAPTR")).records : [])
    .map(({ data }) => data)
    .sort((a, b) => a.order - b.order || a.preference - b.preference)
    .flatMap(({ flags, services, replacement: name }) => {
      const transport = usable.find(({ naptr }) => naptr === services.toUpperCase())?.transport;
      return transport && flags.toLowerCase() === "s" ? { transport, name } : [];
    });
  const guesses = usable.map(({ transport, prefix }) => ({ transport, name: `${prefix}.${host}` }));
  for (const { transport, name } of pointers.length > 0 ? pointers.slice(0, MAX_SERVERS) : guesses) {
    const { records } = await dns(name, "SRV");
    if (records.length === 0) continue;
    return (
      records
        .map(({ data: { target, port, priority = 0, weight = 0 } }) => ({
          transport,
          host: target.toLowerCase(),
          port,
          priority,
          weight,
        }))
        // RFC 2782: "." says that there is no such service.
        .filter((server) => server.host !== ".")
        .sort((a, b) => a.priority - b.priority)
        .slice(0, MAX_SERVERS)
    );
  }
  return undefined;
}
