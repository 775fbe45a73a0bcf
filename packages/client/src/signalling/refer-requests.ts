import { addressOf, formatNameAddress } from "@talkburst/sip";
import type { ListEntry } from "@talkburst/sip-bodies";
import type { Enclosures } from "../api/enclosures.ts";
import type { Recipient } from "../api/session.ts";
import { randomToken } from "../random.ts";
import { settleUri } from "../settings.ts";
import { combine, type Load } from "./body.ts";
import { writeEnclosures, writePreferences } from "./enclosures.ts";
import { acceptDispatcher } from "./poc-headers.ts";
import { entriesOf, listPart } from "./recipients.ts";

/** What a REFER asks of the server. */
export interface ReferRequest extends Load {
  /** Starts the message of an error. */
  readonly what: string;
}

function referTo(uri: string): Load {
  return { headers: [["Refer-To", formatNameAddress({ uri })]], parts: [] };
}

/** RFC 5368. Refer-Sub is left alone, so that progress is reported. Only a list can hide an entry. */
function referToAll(entries: readonly ListEntry[]): Load {
  const [first] = entries;
  if (entries.length === 1 && first && !first.hidden) return referTo(first.uri);
  const id = `${randomToken()}@client.invalid`;
  return {
    headers: [...referTo(`cid:${id}`).headers, ["Require", "multiple-refer"]],
    parts: [listPart(entries, [["Content-ID", `<${id}>`]])],
  };
}

function named(entries: readonly ListEntry[]): string {
  return entries.length === 1 ? `${addressOf(entries[0]?.uri ?? "")}` : `${entries.length} users`;
}

/** PoC Control Plane 6.1.7. Preferences are for the INVITE that follows, so they go into each URI (5.13). */
export function addition(users: Recipient | readonly Recipient[], enclosures: Enclosures): ReferRequest {
  const entries = entriesOf(users);
  const query = writePreferences(enclosures).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const addressed = entries.map((entry) =>
    query.length > 0 ? { ...entry, uri: `${entry.uri}?${query.join("&")}` } : entry,
  );
  return { what: `adding ${named(entries)}`, ...combine(referToAll(addressed), writeEnclosures(enclosures)) };
}

export function expulsion(participants: string | readonly string[]): ReferRequest {
  const entries = entriesOf(participants);
  const byes = entries.map(({ uri }) => ({ uri: `${uri};method=BYE` }));
  return { what: `expelling ${named(entries)}`, ...combine(referToAll(byes)) };
}

export function release(identity: string): ReferRequest {
  return { what: "ending the session for all", ...referTo(`${identity};method=BYE`) };
}

export function transfer(to: string): ReferRequest {
  const { headers } = referTo(settleUri("the new dispatcher", to));
  return { what: "the transfer of the dispatcher role", headers: [...headers, acceptDispatcher], parts: [] };
}
