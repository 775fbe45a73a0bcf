import ipaddr from "ipaddr.js";

/** Of a wider range, only so many are used. */
export const MAX_BEARERS = 65_536;
const SERVICE_IDS = 2 ** 24;

/** The group addresses that channels may have, each of which stands for one provisioned bearer. */
export interface Pool {
  readonly size: number;
  addressAt(index: number): string;
  /** Undefined for an address that is not in it. */
  indexOf(address: string): number | undefined;
}

export function parsePool(text: string): Pool {
  if (!ipaddr.isValidCIDR(text) || /^[\d.]*\//.test(text) !== ipaddr.IPv4.isValidCIDRFourPartDecimal(text))
    throw new Error("is not a CIDR range; try 239.192.0.0/24");
  const [given, prefix] = ipaddr.parseCIDR(text);
  const isV4 = given.kind() === "ipv4";
  const first = isV4 ? ipaddr.IPv4.networkAddressFromCIDR(text) : ipaddr.IPv6.networkAddressFromCIDR(text);
  if (first.range() !== "multicast" || prefix < (isV4 ? 4 : 8))
    throw new Error("is not a multicast range; try 239.192.0.0/24");
  const bytes = first.toByteArray();
  const [a, b = 0, c] = bytes;
  // Routers never forward these, and their own protocols use them (RFC 5771, RFC 4291).
  if (isV4 ? a === 224 && b === 0 && c === 0 : b % 16 <= 2)
    throw new Error("has addresses that do not leave the local link; try 239.192.0.0/24 or ff18::/112");

  const size = Math.min(2 ** (bytes.length * 8 - prefix), MAX_BEARERS);
  const lowOf = (all: readonly number[]): number => (all.at(-2) ?? 0) * 256 + (all.at(-1) ?? 0);
  const addressAt = (index: number): string => {
    const low = lowOf(bytes) + index;
    return ipaddr.fromByteArray([...bytes.slice(0, -2), low >> 8, low & 0xff]).toString();
  };
  const indexOf = (address: string): number | undefined => {
    const index = lowOf(ipaddr.parse(address).toByteArray()) - lowOf(bytes);
    return index >= 0 && index < size && addressAt(index) === address ? index : undefined;
  };
  return { size, addressAt, indexOf };
}

/** MCC and MNC, as the three bytes that end a TMGI (3GPP TS 24.008 10.5.6.13). */
export function parsePlmn(text: string): number {
  const [, mcc, mnc] = /^(\d{3})-(\d{2,3})$/.exec(text) ?? [];
  if (!mcc || !mnc) throw new Error("is not a country code and a network code; try 234-15");
  return Number.parseInt(`${mcc[1]}${mcc[0]}${mnc[2] ?? "f"}${mcc[2]}${mnc[1]}${mnc[0]}`, 16);
}

export function parseServiceId(text: string): number {
  if (!/^[\da-f]{6}$/i.test(text)) throw new Error("is not six hexadecimal digits; try 000001");
  return Number.parseInt(text, 16);
}

export function fitsServiceIds(pool: Pool | undefined, first: number): boolean {
  return first + (pool?.size ?? 0) <= SERVICE_IDS;
}

export function tmgiOf(serviceId: number, plmn: number): number {
  return serviceId * 2 ** 24 + plmn;
}
