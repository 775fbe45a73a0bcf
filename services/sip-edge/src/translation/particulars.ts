import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type { Flow, Message, Target } from "@talkburst/contracts/signalling";
import { type BodyPart, type HeaderFields, isSipUri, parseUri, tagOf } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { type Answer, isAnswer, refusal } from "./answer.ts";
import { readAnswerWish } from "./answer-wish.ts";
import { sdpType } from "./capabilities.ts";
import { readRegNotice } from "./core-registration.ts";
import { readBody } from "./discrete.ts";
import { readEnclosures } from "./enclosures.ts";
import { readPage } from "./page.ts";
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
import { type Arrival, identityDisplayNameOf } from "./signals.ts";
import { referToOf } from "./subscription.ts";

type Directory = Pick<EdgeContext, "seals" | "addresses" | "settings">;

/** Whom the Request-URI names. */
export function targetOf({ request: { uri }, flow }: Arrival, edge: Directory): Target | Answer {
  const target = targetNamedBy(uri, flow, edge);
  if (!target) return refusal(404, "The Request-URI names no group or user");
  if (target.address.length <= MAX_ADDRESS_LENGTH) return target;
  return refusal(414, `An address has at most ${MAX_ADDRESS_LENGTH} characters`);
}

/** Adds whom a request names and what it encloses. A list is costly to read, so this is for known senders only. */
export function withParticulars(arrival: Arrival, edge: Directory): Arrival | Answer {
  const { method, to } = arrival.request;
  if (method === "INVITE" && tagOf(to) === undefined) return ofInvite(arrival, edge);
  if (method === "REFER") return ofRefer(arrival, edge);
  if (method === "MESSAGE") return ofDiscreteMedia(arrival);
  if (method !== "NOTIFY") return arrival;
  const notice = readRegNotice(arrival, edge);
  return isAnswer(notice) ? notice : { ...arrival, content: { ...arrival.content, notice } };
}

/** Whom a MESSAGE outside a dialog lists (RFC 5365) and what it says. It too is for known senders only. */
export function particularsOfMessage(arrival: Arrival, edge: Directory): Pick<Message, "recipients" | "page"> | Answer {
  const { request, flow, parts } = arrival;
  const listed = listedIn(arrival, edge);
  if (listed && isAnswer(listed)) return listed;
  const page = readPage(request.headers, parts, (uri) => namedBy(uri, flow, edge));
  return isAnswer(page) ? page : { recipients: listed?.recipients, page };
}

function ofDiscreteMedia(arrival: Arrival): Arrival | Answer {
  const body = readBody(arrival);
  return isAnswer(body) ? body : { ...arrival, content: { ...arrival.content, body } };
}

function ofInvite(arrival: Arrival, edge: Directory): Arrival | Answer {
  const { request, content, parts } = arrival;
  const invited = listedIn(arrival, edge);
  if (invited && isAnswer(invited)) return invited;
  const media = content.sdp === undefined ? [] : parts.filter((part) => !listsRecipients(part));
  return complete(arrival, invited, request.headers, media);
}

function ofRefer(arrival: Arrival, edge: Directory): Arrival | Answer {
  const { request, flow, content, parts } = arrival;
  const referTo = referToOf(request.headers);
  if (!referTo || !content.refer) return arrival;
  const resolve: Resolve = (uri) => namedBy(uri, flow, edge);
  const list = pointsToPart(referTo) ? partNamedBy(referTo, parts) : undefined;
  const referred = list ? listedRecipients([list], resolve) : referredRecipients(referTo, resolve);
  if (isAnswer(referred)) return referred;
  const members = list ? undefined : listedIn(arrival, edge);
  if (members && isAnswer(members)) return members;

  const refer = {
    ...content.refer,
    target: list ? undefined : targetNamedBy(referTo.uri, flow, edge),
    members: members?.recipients,
    identityDisplayName: identityDisplayNameOf(request, flow),
    fromDisplayName: request.from.displayName || undefined,
  };
  const media = parts.filter((part) => (list ? part !== list : !listsRecipients(part)));
  return complete({ ...arrival, content: { ...content, refer } }, referred, sharedPreferences(referred), media);
}

function listedIn({ flow, parts }: Arrival, edge: Directory): Listing | Answer | undefined {
  const lists = parts.filter(listsRecipients);
  return lists.length > 0 ? listedRecipients(lists, (uri) => namedBy(uri, flow, edge)) : undefined;
}

/** `preferences` holds the headers that are meant for the invitees. */
function complete(
  arrival: Arrival,
  listing: Listing | undefined,
  preferences: HeaderFields,
  parts: readonly BodyPart[],
): Arrival | Answer {
  const { headers } = arrival.request;
  // An invitee is to find no session description but ours.
  const media = parts.filter(({ type }) => type !== sdpType);
  const enclosures = readEnclosures(headers, preferences, media);
  if (enclosures && isAnswer(enclosures)) return enclosures;
  const answerWish = readAnswerWish([preferences, headers]);
  if (answerWish && isAnswer(answerWish)) return answerWish;
  return { ...arrival, content: { ...arrival.content, recipients: listing?.recipients, enclosures, answerWish } };
}

function targetNamedBy(uri: string, flow: Flow, edge: Directory): Target | undefined {
  const named = namedBy(uri, flow, edge);
  return named && { ...named, parameters: Object.fromEntries(named.parameters), uri };
}

function namedBy(text: string, flow: Flow, { seals, addresses }: Directory): Named | undefined {
  const uri = parseUri(text);
  if (!uri || uri.scheme === "foreign") return undefined;
  const session = isSipUri(uri) ? seals.openSessionToken(uri.user) : undefined;
  const address = session?.group ?? addresses.addressIn(text, flow.local);
  return address === undefined ? undefined : { address, sessionId: session?.sessionId, parameters: uri.parameters };
}
