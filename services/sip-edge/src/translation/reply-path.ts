import type { Flow, ReplyPath } from "@talkburst/contracts/signalling";
import {
  defaultLimits,
  formatParameters,
  HeaderFields,
  noBody,
  parseMessage,
  type SipMessage,
  type SipRequest,
  serialise,
  tagOf,
} from "@talkburst/sip";
import type { Seals } from "../identity/seals.ts";
import { languageOf } from "../languages/languages.ts";
import { recvInfoFor } from "./multicast.ts";
import { asksForSips } from "./sips.ts";

const noLimits = { ...defaultLimits, messageBytes: Infinity, headerFields: Infinity };

/** The head is the request itself, with our tag and without all that no response depends on. It is stored. */
export function replyPathOf(request: SipRequest, flow: Flow, tag: string, seals: Seals): ReplyPath {
  const { headers } = request;
  const kept = HeaderFields.of([
    ...headers.copy("Via", "From", "Call-ID", "CSeq", request.method === "REGISTER" ? "Path" : "Record-Route"),
    ["To", `${headers.get("to")}${formatParameters({ tag: tagOf(request.to) === undefined ? tag : undefined })}`],
    ["Contact", asksForSips(request) ? headers.list("contact")[0] : undefined],
    ["Supported", supportsTimer(request) ? "timer" : undefined],
    ["Accept-Language", languageOf(headers)],
    ...recvInfoFor(headers),
  ]);
  return {
    transaction: seals.transaction(request),
    flow,
    head: serialise({ ...request, headers: kept, body: noBody }),
  };
}

/** Parses what an edge wrote, which may be a little longer than the message that it came from. */
export function parseOwn(bytes: Uint8Array): SipMessage {
  const message = parseMessage(bytes, noLimits);
  if (message.kind === "malformed") throw new Error(`no edge wrote this message: ${message.detail}`);
  return message;
}

export function requestOf({ head }: ReplyPath): SipRequest {
  const request = parseOwn(head);
  if (request.kind !== "request") throw new Error("the head of a reply path is not a request");
  return request;
}

export function supportsTimer({ headers }: SipRequest): boolean {
  return [...headers.list("supported"), ...headers.list("require")].some((tag) => tag.toLowerCase() === "timer");
}
