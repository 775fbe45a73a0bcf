import { addressOf, formatNameAddress, type HeaderFieldsInit } from "@talkburst/sip";
import type { ListEntry } from "@talkburst/sip-bodies";
import type { AddOptions, Recipient } from "../api/session.ts";
import { randomToken } from "../random.ts";
import { writeAnswerWish } from "../session/answer-mode.ts";
import { settleUri } from "../settings.ts";
import { combine, type Load, type Part } from "./body.ts";
import { writeEnclosures, writePreferences } from "./enclosures.ts";
import type { Persona } from "./persona.ts";
import { acceptDispatcher } from "./poc-headers.ts";
import { entriesOf, listPart } from "./recipients.ts";

/** What a REFER asks of the server. */
export interface ReferRequest extends Load {
  /** Starts the message of an error. */
  readonly what: string;
  /** In place of the dialog's. */
  readonly persona?: Persona;
}

export function referTo(uri: string): Load {
  return { headers: [["Refer-To", formatNameAddress({ uri })]], parts: [] };
}

/** RFC 5368. Refer-Sub is left alone, so that progress is reported. */
export function referToPart(list: Part): Load {
  const id = `${randomToken()}@client.invalid`;
  return {
    headers: [...referTo(`cid:${id}`).headers, ["Require", "multiple-refer"]],
    parts: [{ ...list, headers: [...list.headers, ["Content-ID", `<${id}>`]] }],
  };
}

/** Only a list can hide an entry. */
function referToAll(entries: readonly ListEntry[]): Load {
  const [first] = entries;
  return entries.length === 1 && first && !first.hidden ? referTo(first.uri) : referToPart(listPart(entries));
}

function named(entries: readonly ListEntry[]): string {
  return entries.length === 1 ? `${addressOf(entries[0]?.uri ?? "")}` : `${entries.length} users`;
}

/** PoC Control Plane 6.1.7. Preferences are for the INVITE that follows, so they go into each URI (5.13). */
export function addition(users: Recipient | readonly Recipient[], options: AddOptions): ReferRequest {
  const entries = entriesOf(users);
  const query = writePreferences(options).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const addressed = entries.map((entry) =>
    query.length > 0 ? { ...entry, uri: `${entry.uri}?${query.join("&")}` } : entry,
  );
  const wish = { headers: writeAnswerWish(options), parts: [] };
  return { what: `adding ${named(entries)}`, ...combine(referToAll(addressed), writeEnclosures(options), wish) };
}

export function expulsion(participants: string | readonly string[]): ReferRequest {
  const entries = entriesOf(participants);
  const byes = entries.map(({ uri }) => ({ uri: `${uri};method=BYE` }));
  return { what: `expelling ${named(entries)}`, ...combine(referToAll(byes)) };
}

export function release(target: string): ReferRequest {
  return { what: "ending the session for all", ...referTo(`${target};method=BYE`) };
}

/** PoC Control Plane 6.1.6.2. There is nothing to report (RFC 4488). */
export function leaving(identity: string): HeaderFieldsInit {
  return [...referTo(`${identity};method=BYE`).headers, ["Refer-Sub", "false"], ["Supported", "norefersub"]];
}

export function transfer(to: string): ReferRequest {
  const { headers } = referTo(settleUri("the new dispatcher", to));
  return { what: "the transfer of the dispatcher role", headers: [...headers, acceptDispatcher], parts: [] };
}
