import type { Party } from "@talkburst/contracts/call";
import type { Content, Flow, ReplyPath, Signal, Target } from "@talkburst/contracts/signalling";
import {
  isFeatureTag,
  isSipUri,
  type NameAddress,
  parseNameAddress,
  parseParameterised,
  parseUri,
  type SipRequest,
  type SipResponse,
  tagOf,
} from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import { readContent, removesAll } from "./content.ts";

/** A request that has passed inspection. */
export interface Arrival {
  readonly request: SipRequest;
  readonly flow: Flow;
  readonly content: Content;
}

export function registerSignal({ request, content }: Arrival, reply: ReplyPath): Signal {
  const value = {
    reply,
    callId: request.callId,
    cseq: request.cseq.number,
    contacts: content.contacts,
    removeAll: removesAll(request),
    path: request.headers.list("path"),
  };
  return { kind: { $case: "register", value } };
}

/** Undefined when the Request-URI names nobody. */
export function targetOf(
  { request, flow }: Arrival,
  edge: Pick<EdgeContext, "seals" | "addresses">,
): Target | undefined {
  const uri = parseUri(request.uri);
  const session = isSipUri(uri) ? edge.seals.openSessionToken(uri.user) : undefined;
  const address = session?.group ?? edge.addresses.addressIn(request.uri, flow.local);
  if (address === undefined || !uri || uri.scheme === "foreign") return undefined;
  return { address, sessionId: session?.sessionId, parameters: Object.fromEntries(uri.parameters), uri: request.uri };
}

export function inviteSignal(
  { request, flow, content }: Arrival,
  reply: ReplyPath,
  dialogId: string,
  target: Target,
): Signal {
  const { headers } = request;
  // RFC 3325 5: what a stranger asserts is not read at all.
  const identities = [
    ...(flow.trusted ? headers.list("p-asserted-identity") : []),
    ...headers.list("p-preferred-identity"),
  ];
  const preferences = headers.list("accept-contact").map((value) => parseParameterised(value)?.parameters.keys() ?? []);
  const value = {
    reply,
    dialogId,
    callId: request.callId,
    cseq: request.cseq.number,
    target,
    from: partyOf(request.from),
    to: partyOf(request.to),
    fromTag: tagOf(request.from) ?? "",
    identityDisplayName: identities.map((identity) => parseNameAddress(identity)?.displayName).find(Boolean) ?? "",
    acceptContact: preferences.flatMap((names) => [...names]).filter(isFeatureTag),
    // Only a client of RFC 2543 gets this far without a Contact.
    content:
      content.contacts.length > 0 ? content : { ...content, contacts: [{ uri: request.from.uri, parameters: {} }] },
  };
  return { kind: { $case: "invite", value } };
}

export function dialogRequestSignal(
  { request, content }: Arrival,
  reply: ReplyPath,
  dialogId: string,
  authenticated: boolean,
): Signal {
  const { method, callId, cseq } = request;
  const fromTag = tagOf(request.from) ?? "";
  const value = { reply, dialogId, method, callId, fromTag, cseq: cseq.number, authenticated, content };
  return { kind: { $case: "request", value } };
}

export function cancelSignal(transaction: string): Signal {
  return { kind: { $case: "cancel", value: { transaction } } };
}

export function ackSignal(ack: SipRequest, dialogId: string): Signal {
  return { kind: { $case: "ack", value: { dialogId, cseq: ack.cseq.number, sdp: readContent(ack).content.sdp } } };
}

/** `message` is a response that came, or one that stands for a failure (RFC 3261 8.1.3.1). */
export function responseSignal(message: SipResponse, flow: Flow, dialogId: string): Signal {
  const value = {
    dialogId,
    method: message.cseq.method,
    cseq: message.cseq.number,
    status: message.status,
    callId: message.callId,
    from: partyOf(message.from),
    to: partyOf(message.to),
    toTag: tagOf(message.to) ?? "",
    flow,
    unconfirmed: parseParameterised(message.headers.get("p-answer-state") ?? "")?.value === "unconfirmed",
    content: readContent(message).content,
  };
  return { kind: { $case: "response", value } };
}

function partyOf({ uri, displayName }: NameAddress): Party {
  return { address: uri, displayName };
}
