import { isIP } from "node:net";
import type { Endpoint } from "@talkburst/contracts/call";
import ipaddr from "ipaddr.js";

export type Family = "IPv4" | "IPv6";

export function familyOf(address: string): Family {
  return address.includes(":") ? "IPv6" : "IPv4";
}

/** The form in which sockets report a source, so that addresses compare as text. Undefined if it is no IP address. */
export function canonicalAddress(text: string): string | undefined {
  return isIP(text) !== 0 && ipaddr.isValid(text) ? ipaddr.process(text).toString() : undefined;
}

export function canonicalEndpoint(endpoint: Endpoint | undefined): Endpoint | undefined {
  if (!endpoint || endpoint.port > 65535) return undefined;
  const address = canonicalAddress(endpoint.address);
  return address === undefined ? undefined : { address, port: endpoint.port };
}

export function isUnicast(address: string): boolean {
  return !["unspecified", "multicast", "broadcast"].includes(ipaddr.parse(address).range());
}

export function sameEndpoint(a: Endpoint | undefined, b: Endpoint | undefined): boolean {
  return a?.address === b?.address && a?.port === b?.port;
}
