import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { Member } from "@talkburst/contracts/policy";
import { addressOf, formatHostPort, parseHostPort } from "@talkburst/sip";
import { quoted } from "../problem.ts";

// What JSON and XML have in common. A function here throws an Error with the cause, and its caller adds the place.

const MAX_NAME_LENGTH = 255;
export const MAX_MEMBERS = 50_000;
const MAX_UINT32 = 2 ** 32 - 1;

export function canonicalAddress(uri: string): string {
  const text = uri.trim();
  // Escapes, a port and parameters may make a URI longer than its address, but not without end.
  const address = text.length > 4 * MAX_ADDRESS_LENGTH ? text : addressOf(text);
  if (address === undefined) {
    const advice = /[^!-~]/.test(text)
      ? "percent-encode spaces and letters outside ASCII"
      : "write sip:user@host or tel:+digits";
    throw new Error(`${quoted(uri)} is not an address; ${advice}`);
  }
  if (address.length > MAX_ADDRESS_LENGTH) throw new Error(`${quoted(uri)} is over ${MAX_ADDRESS_LENGTH} characters`);
  return address;
}

/** A document's own URI must be the address that it is put at. */
export function sameAddress(uri: string, address: string): string {
  if (canonicalAddress(uri) !== address)
    throw new Error(`${quoted(uri)} disagrees with the path, which has ${address}`);
  return address;
}

/** As it stands after the @ of a canonical address. */
export function canonicalDomain(text: string): string {
  const place = text.length > MAX_ADDRESS_LENGTH ? undefined : parseHostPort(text.trim());
  if (!place || place.port !== undefined) throw new Error(`${quoted(text)} is not a domain, such as example.org`);
  return formatHostPort(place);
}

/** Names go into SIP headers, floor messages and XML, so each is one line of characters that all three can carry. */
export function displayName(text: string): string {
  const name = text.replace(/[ \t\r\n]+/g, " ").trim();
  if (/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/u.test(name)) throw new Error(`${quoted(name)} has a control or broken character`);
  if (name.length > MAX_NAME_LENGTH) throw new Error(`${quoted(name)} is over ${MAX_NAME_LENGTH} characters`);
  return name;
}

export function participantCount(count: number): number {
  if (Number.isInteger(count) && count >= 1 && count <= MAX_UINT32) return count;
  throw new Error(`${count} is not a whole number from 1 to ${MAX_UINT32}; leave it out to set no limit`);
}

/** Someone who is listed twice is invited once, under the first name given. */
export function distinctMembers(members: readonly Member[]): Member[] {
  const byAddress = new Map<string, Member>();
  for (const member of members) if (!byAddress.get(member.address)?.displayName) byAddress.set(member.address, member);
  return [...byAddress.values()];
}

/** The index of the first item that repeats an earlier one, or -1. */
export function firstRepeat(items: readonly string[]): number {
  const seen = new Set<string>();
  return items.findIndex((item) => seen.size === seen.add(item).size);
}

export function ruleId(text: string): string {
  const id = text.trim();
  if (id.length <= MAX_NAME_LENGTH && /^[\p{L}\p{M}\p{N}_.-]+$/u.test(id)) return id;
  throw new Error(`${quoted(text)} is not a rule id: up to ${MAX_NAME_LENGTH} letters, digits, dots, - and _`);
}
