import { encodeText, type HeaderFieldsInit } from "@talkburst/sip";
import {
  BIT_MAP_TYPE,
  type ListEntry,
  RESOURCE_LISTS_TYPE,
  writeBitMap,
  writeResourceList,
} from "@talkburst/sip-bodies";
import type { Recipient, Recipients } from "../api/session.ts";
import { refuse, settleUri } from "../settings.ts";
import type { Load, Part } from "./body.ts";

const disposition: HeaderFieldsInit = [["Content-Disposition", "recipient-list"]];
const LAST_POSITION = 65_535;

export function entriesOf(recipients: Recipient | readonly Recipient[]): ListEntry[] {
  const entries = [recipients].flat().map((each) => (typeof each === "string" ? { uri: each } : each));
  if (entries.length === 0) refuse("the list of recipients", recipients, "one or more URIs");
  return entries.map((entry) => ({ uri: settleUri("a recipient", entry?.uri), hidden: entry.hidden === true }));
}

export function listPart(entries: readonly ListEntry[]): Part {
  const content = encodeText(writeResourceList(entries));
  return { type: RESOURCE_LISTS_TYPE, headers: disposition, content };
}

function bitMapPart(positions: readonly number[]): Part {
  const fits = (position: number): boolean => Number.isInteger(position) && position >= 0 && position <= LAST_POSITION;
  if (!Array.isArray(positions) || positions.length === 0 || !positions.every(fits)) {
    refuse("bitMap", positions, `one or more positions from 0 to ${LAST_POSITION}`);
  }
  return { type: BIT_MAP_TYPE, headers: disposition, content: writeBitMap(positions) };
}

/** For an INVITE: a resource list (RFC 5366) or a Bit Map (PoC Control Plane 5.16). */
export function writeRecipients(recipients: Recipients): Load {
  const byPosition = typeof recipients === "object" && recipients !== null && "bitMap" in recipients;
  const part = byPosition ? bitMapPart(recipients.bitMap) : listPart(entriesOf(recipients));
  return { headers: [["Require", "recipient-list-invite"]], parts: [part] };
}
