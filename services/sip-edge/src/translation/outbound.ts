import type { Contact, Content, Flow } from "@talkburst/contracts/signalling";
import {
  type HeaderFieldsInit,
  isSipUri,
  parseNameAddress,
  parseNumber,
  parseUri,
  type SipRequest,
} from "@talkburst/sip";
import type { EdgeSettings } from "../config.ts";
import { flowTimerSeconds } from "../flows/flow-timer.ts";
import { type Answer, refusal } from "./answer.ts";
import type { Reading } from "./content.ts";

const MAX_REG_ID = 2 ** 31 - 1;

/** RFC 5626 6: the client supports outbound, and its first hop keeps its flow. */
export function usesOutbound(request: SipRequest, { supported }: Content): boolean {
  return supported.includes("outbound") && firstHopKeepsFlow(request);
}

/** RFC 5626 6. */
export function flowRegistrable(request: SipRequest, { content }: Reading): Answer | undefined {
  if (request.method !== "REGISTER") return undefined;
  const lasting = content.contacts.filter(({ expiresSeconds }) => expiresSeconds !== 0);
  if (lasting.length > 1 && lasting.some(namesFlow)) {
    return refusal(400, "A Contact with reg-id must be the only one that is registered");
  }
  const flows = content.supported.includes("outbound") ? content.contacts.filter(namesFlow) : [];
  if (flows.some(({ parameters }) => !parseNumber(parameters["reg-id"] ?? "", MAX_REG_ID))) {
    return refusal(400, `A reg-id is a number from 1 to ${MAX_REG_ID}`);
  }
  if (flows.length === 0 || firstHopKeepsFlow(request)) return undefined;
  return refusal(439, "The first proxy added no Path with ob; register without reg-id");
}

/** For the 2xx. Behind a proxy the keep-alives end there, and their pace is not ours to set (RFC 5626 5.4). */
export function outboundHeaders(request: SipRequest, flow: Flow, settings: EdgeSettings): HeaderFieldsInit {
  return [
    ["Require", "outbound"],
    ["Flow-Timer", isDirect(request) ? flowTimerSeconds(flow, settings) : undefined],
  ];
}

/** A reg-id without an instance is ignored. */
function namesFlow({ parameters }: Contact): boolean {
  return "reg-id" in parameters && "+sip.instance" in parameters;
}

function isDirect({ headers }: SipRequest): boolean {
  return headers.list("via").length === 1;
}

function firstHopKeepsFlow(request: SipRequest): boolean {
  // Only the first hop may write ob (RFC 5626 5.1), and later proxies put their values above its own.
  const uris = request.headers.list("path").map((value) => parseUri(parseNameAddress(value)?.uri ?? ""));
  return isDirect(request) || uris.some((uri) => isSipUri(uri) && uri.parameters.has("ob"));
}
