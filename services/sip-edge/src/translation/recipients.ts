import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { Recipient, Recipients } from "@talkburst/contracts/call";
import {
  type BodyPart,
  type HeaderField,
  HeaderFields,
  type NameAddress,
  type Parameters,
  parseUri,
  percentDecode,
  uriHeaders,
} from "@talkburst/sip";
import { isBitMapType, RESOURCE_LISTS_TYPE, readResourceList } from "@talkburst/sip-bodies";
import { type Answer, isAnswer, refusal, shortened } from "./answer.ts";
import { documentIn, unwrapped } from "./parts.ts";

/** Who or what a URI names. */
export interface Named {
  readonly address: string;
  readonly sessionId: string | undefined;
  readonly parameters: Parameters;
}

export type Resolve = (uri: string) => Named | undefined;

/** Whom a request names, and the URIs that it names them by. */
export interface Listing {
  readonly recipients: Recipients;
  readonly uris: readonly string[];
}

export function listsRecipients({ type }: BodyPart): boolean {
  return type === RESOURCE_LISTS_TYPE || isBitMapType(type);
}

export function pointsToPart({ uri }: NameAddress): boolean {
  return /^cid:/i.test(uri);
}

/** The part that a cid: URL names (RFC 2392 2). */
export function partNamedBy({ uri }: NameAddress, parts: readonly BodyPart[]): BodyPart | undefined {
  const id = percentDecode(uri.slice("cid:".length));
  return parts.find(({ headers }) => headers.get("content-id")?.replace(/^<|>$/g, "") === id);
}

export function referredRecipients({ uri, parameters }: NameAddress, resolve: Resolve): Listing | Answer {
  const recipient = recipientOf(uri, false, resolve);
  if (!recipient) return refusal(400, `Refer-To is no PoC Address: ${shortened(uri)}`);
  // Without angle brackets the method becomes the header's, and whoever meant to expel must not invite instead.
  const method = recipient.method ?? parameters.get("method")?.toUpperCase();
  return { recipients: { entries: [{ ...recipient, method }] }, uris: [uri] };
}

/** Several resource lists count as one. */
export function listedRecipients(lists: readonly BodyPart[], resolve: Resolve): Listing | Answer {
  const entries: Recipient[] = [];
  const uris: string[] = [];
  for (const list of lists) {
    if (isBitMapType(list.type)) {
      if (lists.length > 1) return refusal(400, "A Bit Map must be the only list");
      const bitMap = unwrapped(list, "list of recipients");
      return isAnswer(bitMap) ? bitMap : { recipients: { entries, bitMap: bitMap.content }, uris };
    }
    const listed = documentIn(list, "resource list", readResourceList);
    if (isAnswer(listed)) return listed;
    for (const { uri, hidden = false } of listed) {
      const recipient = recipientOf(uri, hidden, resolve);
      if (!recipient) return refusal(400, `An entry of the resource list is no PoC Address: ${shortened(uri)}`);
      entries.push(recipient);
      uris.push(uri);
    }
  }
  return { recipients: { entries }, uris };
}

/**
 * The feature tags and answer modes within all of the URIs. A REFER's invitees get one and the same
 * invitation, so what is asked of only some of them is left out.
 */
export function sharedPreferences({ uris }: Listing): HeaderFields {
  const [first, ...others] = uris.map((uri) => HeaderFields.of(uriHeaders(parseUri(uri))));
  const shared = (name: string): HeaderField[] => {
    const wishes = others.map((headers) => new Set(headers.list(name)));
    const values = first?.list(name).filter((value) => wishes.every((each) => each.has(value))) ?? [];
    return values.map((value) => [name, value]);
  };
  return HeaderFields.of(["accept-contact", "reject-contact", "answer-mode", "priv-answer-mode"].flatMap(shared));
}

function recipientOf(uri: string, hidden: boolean, resolve: Resolve): Recipient | undefined {
  const named = resolve(uri);
  if (!named || named.address.length > MAX_ADDRESS_LENGTH) return undefined;
  const { address, sessionId, parameters } = named;
  // RFC 3261 19.1.1 has it as a parameter, and the examples of RFC 5368 as a header.
  const method = parameters.get("method") ?? HeaderFields.of(uriHeaders(parseUri(uri))).get("method");
  return {
    address,
    sessionId,
    usage: parameters.get("uriusage")?.toLowerCase(),
    method: method?.toUpperCase(),
    hidden,
  };
}
