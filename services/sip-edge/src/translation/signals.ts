import type { Party } from "@talkburst/contracts/call";
import type { Content, Flow, Message, ReplyPath, Signal, Target } from "@talkburst/contracts/signalling";
import {
  type BodyPart,
  type NameAddress,
  parseNameAddress,
  parseParameterised,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  tagOf,
} from "@talkburst/sip";
import { readContent, removesAll, secondsIn } from "./content.ts";
import { usesOutbound } from "./outbound.ts";
import { featureTagsOf } from "./preferences.ts";

/** A request that has passed inspection. */
export interface Arrival {
  readonly request: SipRequest;
  readonly flow: Flow;
  readonly content: Content;
  readonly parts: readonly BodyPart[];
  /** Of a third-party REGISTER: the user whom it is about. */
  readonly thirdParty?: string | undefined;
}

export function registerSignal({ request, content }: Arrival, reply: ReplyPath): Signal {
  const value = {
    reply,
    callId: request.callId,
    cseq: request.cseq.number,
    contacts: content.contacts,
    removeAll: removesAll(request),
    path: request.headers.list("path"),
    outbound: usesOutbound(request, content) || undefined,
  };
  return { kind: { $case: "register", value } };
}

/** For an INVITE, REFER or SUBSCRIBE outside a dialog. */
export function openingSignal(
  { request, flow, content }: Arrival,
  reply: ReplyPath,
  dialogId: string,
  target: Target,
): Signal {
  const { method } = request;
  const opening = {
    reply,
    dialogId,
    callId: request.callId,
    cseq: request.cseq.number,
    target,
    from: partyOf(request.from),
    to: partyOf(request.to),
    fromTag: tagOf(request.from) ?? "",
    // Only a client of RFC 2543 gets this far without a Contact.
    content:
      content.contacts.length > 0 ? content : { ...content, contacts: [{ uri: request.from.uri, parameters: {} }] },
  };
  if (method !== "INVITE") return { kind: { $case: "initialRequest", value: { ...opening, method } } };
  const identityDisplayName = identityDisplayNameOf(request, flow) ?? "";
  const value = { ...opening, identityDisplayName, acceptContact: featureTagsOf(request.headers) };
  return { kind: { $case: "invite", value } };
}

export function messageSignal(
  { request, flow, content }: Arrival,
  particulars: Pick<Message, "reply" | "id" | "target" | "recipients" | "page">,
): Signal {
  const displayName = identityDisplayNameOf(request, flow) ?? request.from.displayName;
  const value = { ...particulars, callId: request.callId, displayName, anonymous: content.anonymous };
  return { kind: { $case: "message", value } };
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
    identityDisplayName: identityDisplayNameOf(message, flow),
    ...(message.cseq.method === "SUBSCRIBE" && {
      expiresSeconds: secondsIn(message.headers.get("expires")),
      minExpiresSeconds: secondsIn(message.headers.get("min-expires")),
      retryAfterSeconds: secondsIn(message.headers.get("retry-after")),
    }),
  };
  return { kind: { $case: "response", value } };
}

/** RFC 3325 5: what a stranger asserts is not read at all. */
export function identityDisplayNameOf({ headers }: SipMessage, flow: Flow): string | undefined {
  const identities = [
    ...(flow.trusted ? headers.list("p-asserted-identity") : []),
    ...headers.list("p-preferred-identity"),
  ];
  return identities.map((identity) => parseNameAddress(identity)?.displayName).find(Boolean);
}

function partyOf({ uri, displayName }: NameAddress): Party {
  return { address: uri, displayName };
}
