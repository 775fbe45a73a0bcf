import { QOE_NAMES } from "@talkburst/contracts";
import { type PortRange, setting, sharedSettings } from "@talkburst/runtime";
import type { z } from "zod";
import { canonicalAddress, familyOf, isUnicast } from "./endpoint.ts";
import type { ByProfile } from "./profiles.ts";

/** Default forwarding, AF41 and EF (RFC 4594), and VOICE-ADMIT (RFC 5865). */
const USUAL_DSCP: ByProfile = { basic: 0, premium: 34, professional: 46, "government-use": 44 };

function codePoints(text: string): ByProfile {
  const dscp = { ...USUAL_DSCP };
  for (const item of setting.list(text)) {
    const [, name, value] = /^(.*)=(\d+)$/.exec(item) ?? [];
    const profile = QOE_NAMES.find((each) => each === name?.toLowerCase());
    if (!profile || Number(value) > 63) {
      throw new Error(
        `has "${item}", which is not one of ${QOE_NAMES.join(", ")} with a DSCP of 0 to 63; try basic=10`,
      );
    }
    dscp[profile] = Number(value);
  }
  return dscp;
}

function mediaAddresses(text: string): string[] {
  const addresses = setting.list(text).map((item) => {
    const address = canonicalAddress(item.replace(/^\[(.*)\]$/, "$1"));
    if (address === undefined || !isUnicast(address)) throw new Error("is not a host's IP address; try 203.0.113.7");
    return address;
  });
  if (new Set(addresses.map(familyOf)).size < addresses.length) {
    throw new Error("has two addresses of one family; give at most one for IPv4 and one for IPv6");
  }
  return addresses;
}

function interfaceOrAddress(text: string): string {
  const address = canonicalAddress(text.replace(/^\[(.*)\]$/, "$1"));
  if (address === undefined ? /^[^\s/%,]{1,15}$/.test(text) : isUnicast(address)) return address ?? text;
  throw new Error("is neither an interface's name nor a host's IP address; try eth1 or 203.0.113.7");
}

function holdsPair({ first, last }: PortRange): boolean {
  return first + (first % 2) < last;
}

export const relaySettings = sharedSettings.extend({
  mediaPorts: setting
    .portRange()
    .refine(holdsPair, "holds no even port with the odd one after it; try 30000-39999")
    .prefault("30000-39999")
    .describe("The UDP ports for RTP, RTCP and floor packets. Relays on one machine may share the range."),
  mediaAddress: setting
    .parsed(mediaAddresses)
    .optional()
    .describe(
      "The address that SDP gives for this relay, or one of each family. Unset, it is the listen address, " +
        "or on `0.0.0.0` and `::` the address that the client's SIP reached.",
    ),
  mediaPortRest: setting
    .duration("0", "10m")
    .prefault("10s")
    .describe("How long the ports of a closed leg are kept from any leg that its late packets could be taken for."),
  mediaDscp: setting
    .parsed(codePoints)
    .prefault(QOE_NAMES.map((name) => `${name}=${USUAL_DSCP[name]}`).join(","))
    .describe(
      "The DSCP of each QoE Profile's RTP, RTCP, floor, channel and trunk packets. A profile that is left out keeps its " +
        "default. The `dgram` packet path marks nothing.",
    ),
  multicastInterface: setting
    .parsed(interfaceOrAddress)
    .optional()
    .describe(
      "The interface through which a relay sends Multicast PoC Channels, by its name or one of its addresses. Unset, " +
        "it is that of the listen address, or on `0.0.0.0` and `::` the one that the routing table gives.",
    ),
  packetPath: setting
    .oneOf("auto", "batched", "dgram")
    .prefault("auto")
    .describe("`batched` needs the C addon, `dgram` is plain Node, and `auto` takes the addon if it is built."),
  packetBudget: setting
    .integer(50, 100_000_000)
    .prefault("200000")
    .describe(
      "The packets a second that a relay carries, in and out. Beyond it, talk bursts of the lowest precedence are " +
        "shed. For the load that it reports, each leg counts as 50, silent or not, unless it is that of a " +
        "Pre-established Session between calls or listens to a Multicast PoC Channel.",
    ),
  talkerPacketRate: setting
    .integer(1, 100_000)
    .prefault("200")
    .describe("The most RTP packets a second that are relayed from one leg. It may run five seconds ahead."),
  longestOpening: setting
    .duration("0", "2m")
    .prefault("15s")
    .describe(
      "The most speech that is kept from the start of a session for invitees who join late. An opening that grows " +
        "longer is dropped, and those who come after that start live. 0 keeps none.",
    ),
  openingBytes: setting
    .integer(1024, 2 ** 32)
    .prefault(String(64 * 1024 * 1024))
    .describe("The most memory for all the openings that a relay keeps. One that would need more is dropped."),
  relayGrpcPort: setting
    .integer(0, 65535)
    .prefault("0")
    .describe("The TCP port of the internal address that floors attach to; 0 takes a free one."),
  trunkPort: setting
    .integer(0, 65535)
    .prefault("0")
    .describe("The UDP port of the internal address that takes media from other relays; 0 takes a free one."),
});

export type RelaySettings = z.output<typeof relaySettings>;
