import { setting, sharedSettings } from "@talkburst/runtime";
import {
  addressOf,
  type DigestAlgorithm,
  defaultLimits,
  digestAlgorithms,
  type HostPort,
  isSipUri,
  parseHostPort,
  parseUri,
  type SipUri,
} from "@talkburst/sip";
import { z } from "zod";
import { isAddress, parsePlace } from "./core/dns.ts";
import { statedTransport } from "./core/location.ts";

function places(text: string): HostPort[] {
  return setting.list(text).map((item) => {
    const place = parsePlace(item);
    if (!place) throw new Error(`has "${item}", which is not an IP address; try 192.0.2.1 or [2001:db8::1]:5060`);
    return place;
  });
}

function proxyUri(text: string): SipUri {
  const uri = parseUri(text.replace(/^<(.*)>$/, "$1"));
  if (!isSipUri(uri) || uri.headers || uri.port === 0)
    throw new Error("is not a SIP URI; try sip:core.example.org;transport=tcp");
  const transport = uri.parameters.get("transport")?.toLowerCase() ?? "tcp";
  if (!["tcp", "tls", ...(uri.scheme === "sip" ? ["udp"] : [])].includes(transport))
    throw new Error(`cannot be reached over ${transport}; try udp, tcp or tls with sip, or no transport with sips`);
  return uri;
}

function domains(text: string): string[] {
  return setting.list(text).map((item) => {
    const place = parseHostPort(item);
    if (!place || place.port !== undefined || isAddress(place.host))
      throw new Error(`has "${item}", which is not a domain; try ims.example.org`);
    return place.host.replace(/\.$/, "");
  });
}

function identities(text: string): string[] {
  return setting.list(text).map((item) => {
    const address = addressOf(item);
    if (address === undefined)
      throw new Error(`has "${item}", which is not a URI with a user part; try sip:scscf@ims.example.org`);
    return address;
  });
}

function algorithms(text: string): DigestAlgorithm[] {
  const known = setting.list(text).map((name) => digestAlgorithms.find((each) => each === name.toUpperCase()));
  if (known.length === 0 || known.includes(undefined)) throw new Error("is not a list of MD5 and SHA-256");
  return [...new Set(known.filter((algorithm) => algorithm !== undefined))];
}

export const edgeSettings = sharedSettings
  .extend({
    sipPort: setting.integer(1, 65535).prefault("5060").describe("The port of SIP, over UDP and TCP."),
    sipTlsPort: setting
      .integer(1, 65535)
      .prefault("5061")
      .describe("The port of SIP over TLS, which is open when there is a certificate."),
    sipCertFile: z.string().optional().describe("Turns on SIP over TLS: the certificate and its chain, in PEM."),
    sipKeyFile: z.string().optional().describe("The private key of that certificate, in PEM."),
    sipCaFile: z
      .string()
      .optional()
      .describe("The authorities of a core that the edge dials over TLS, in PEM. By default, the public ones."),
    sipAddress: setting
      .parsed(places)
      .prefault("")
      .describe(
        "Where clients reach SIP, for Via and Contact, when that is not the address it binds: " +
          "an IP address with an optional port, or one for IPv4 and one for IPv6. TLS keeps its own port.",
      ),
    trustedPeers: setting
      .addressSet()
      .prefault("")
      .describe("CIDR ranges of the SIP/IP core, whose P-Asserted-Identity and media addresses are believed."),
    outboundProxy: setting
      .parsed(proxyUri)
      .optional()
      .describe(
        "The SIP URI of the core's proxy, through which the core's users are invited. A name is resolved by NAPTR, SRV and A or AAAA.",
      ),
    proxyTimeout: setting
      .duration("20ms", "8s")
      .prefault("400ms")
      .describe(
        "How long a server of the core may be silent after an INVITE before the next is tried. Other requests and probes get four times this.",
      ),
    proxyProbeInterval: setting
      .duration("100ms", "10m")
      .prefault("5s")
      .describe("How often each edge sends OPTIONS to each server of the outbound proxy."),
    coreDomains: setting
      .parsed(domains)
      .prefault("")
      .describe(
        "Domains whose names are resolved when a trusted core records them as its route. With an outbound proxy, its names and the PoC domain count too.",
      ),
    coreIdentities: setting
      .parsed(identities)
      .prefault("")
      .describe(
        "URIs with a user part by which the core names itself in a third-party REGISTER. A SIP URI without one needs no entry.",
      ),
    dnsServers: setting
      .parsed(places)
      .prefault("")
      .describe("The DNS servers for the core's names: IP addresses with optional ports. By default, the system's."),
    digestAlgorithms: setting
      .parsed(algorithms)
      .prefault("MD5,SHA-256")
      .describe("The digest algorithms to offer, in order. Some clients read only the first."),
    nonceLifetime: setting
      .duration("1s", "1d")
      .prefault("5m")
      .describe("How long a digest nonce may be used before the client is challenged again."),
    flowTimer: setting
      .duration("1s", "1h")
      .prefault("120s")
      .describe(
        "The longest pause between keep-alives, which Flow-Timer tells clients (RFC 5626). Over UDP they are told 29 s at most.",
      ),
    sipT1: setting
      .duration("10ms", "4s")
      .prefault("500ms")
      .describe("RFC 3261's T1, the estimate of a round trip. A transaction times out after 64 times this."),
    sipAdmissionTimeout: setting
      .duration("100ms", "30s")
      .prefault("6s")
      .describe("How long a request outside a dialog waits for session control before it gets 503."),
    sipMaxCallRate: setting
      .integer(1, 1_000_000)
      .prefault("1000")
      .describe(
        "The new calls and MESSAGEs a second that one edge admits; beyond it the lowest QoE precedence gets 503 first.",
      ),
    sipCongestionDelay: setting
      .duration("100ms", "1m")
      .prefault("1s")
      .describe(
        "How long an edge may work without rest, or a request wait in line for session control, " +
          "before the lowest QoE precedence gets 503.",
      ),
    sipMaxMessageBytes: setting
      .integer(2048, 262_144)
      .prefault(String(defaultLimits.messageBytes))
      .describe("The largest SIP message; a larger request gets 513."),
    sipMaxTransactions: setting
      .integer(1, 10_000_000)
      .prefault("200000")
      .describe("The most SIP transactions of one edge, in each direction; beyond it requests get 503."),
    sipMaxConnections: setting
      .integer(1, 1_000_000)
      .prefault("20000")
      .describe(
        "The most TCP and TLS connections of one edge; a further one is closed at once, unless it is a trusted peer's.",
      ),
  })
  .refine(
    ({ outboundProxy, sipCertFile }) =>
      !outboundProxy || statedTransport(outboundProxy) !== "tls" || sipCertFile !== undefined,
    {
      path: ["outboundProxy"],
      message: "needs TLS, for the core's requests too; set TALKBURST_SIP_CERT_FILE and TALKBURST_SIP_KEY_FILE",
    },
  );

export type EdgeSettings = z.output<typeof edgeSettings>;
