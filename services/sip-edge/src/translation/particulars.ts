import type { Flow, Target } from "@talkburst/contracts/signalling";
import { type BodyPart, type HeaderFields, isSipUri, parseUri, tagOf } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { type Answer, isAnswer } from "./answer.ts";
import { sdpType } from "./capabilities.ts";
import { readRegNotice } from "./core-registration.ts";
import { readEnclosures } from "./enclosures.ts";
import {
  type Listing,
  listedRecipients,
  listsRecipients,
  type Named,
  partNamedBy,
  pointsToPart,
  type Resolve,
  referredRecipients,
  sharedPreferences,
} from "./recipients.ts";
import type { Arrival } from "./signals.ts";
import { referToOf } from "./subscription.ts";

type Directory = Pick<EdgeContext, "seals" | "addresses" | "settings">;

/** Undefined when the Request-URI names nobody. */
export function targetOf({ request: { uri }, flow }: Arrival, edge: Directory): Target | undefined {
  const named = namedBy(uri, flow, edge);
  return named && { ...named, parameters: Object.fromEntries(named.parameters), uri };
}

/** Adds whom a request names and what it encloses. A list is costly to read, so this is for known senders only. */
export function withParticulars(arrival: Arrival, edge: Directory): Arrival | Answer {
  const { request, flow, content, parts } = arrival;
  const { method, headers } = request;
  const resolve: Resolve = (uri) => namedBy(uri, flow, edge);

  if (method === "INVITE" && tagOf(request.to) === undefined) {
    const lists = parts.filter(listsRecipients);
    const media = content.sdp === undefined ? [] : parts.filter((part) => !lists.includes(part));
    const invited = lists.length > 0 ? listedRecipients(lists, resolve) : undefined;
    return invited && isAnswer(invited) ? invited : complete(arrival, invited, headers, media);
  }

  if (method === "NOTIFY") {
    const notice = readRegNotice(arrival, edge);
    return isAnswer(notice) ? notice : { ...arrival, content: { ...content, notice } };
  }

  const referTo = method === "REFER" ? referToOf(headers) : undefined;
  if (!referTo) return arrival;
  const list = pointsToPart(referTo) ? partNamedBy(referTo, parts) : undefined;
  const referred = list ? listedRecipients([list], resolve) : referredRecipients(referTo, resolve);
  const media = parts.filter((part) => part !== list);
  return isAnswer(referred) ? referred : complete(arrival, referred, sharedPreferences(referred), media);
}

function complete(
  arrival: Arrival,
  listing: Listing | undefined,
  preferences: HeaderFields,
  parts: readonly BodyPart[],
): Arrival | Answer {
  // An invitee is to find no session description but ours.
  const media = parts.filter(({ type }) => type !== sdpType);
  const enclosures = readEnclosures(arrival.request.headers, preferences, media);
  if (enclosures && isAnswer(enclosures)) return enclosures;
  return { ...arrival, content: { ...arrival.content, recipients: listing?.recipients, enclosures } };
}

function namedBy(text: string, flow: Flow, { seals, addresses }: Directory): Named | undefined {
  const uri = parseUri(text);
  if (!uri || uri.scheme === "foreign") return undefined;
  const session = isSipUri(uri) ? seals.openSessionToken(uri.user) : undefined;
  const address = session?.group ?? addresses.addressIn(text, flow.local);
  return address === undefined ? undefined : { address, sessionId: session?.sessionId, parameters: uri.parameters };
}
