import { MAX_ADDRESS_LENGTH } from "@talkburst/contracts";
import type {
  Contact,
  CoreContact,
  Flow,
  RegInfo,
  RegNotice,
  ReplyPath,
  Signal,
} from "@talkburst/contracts/signalling";
import {
  addressOf,
  type BodyPart,
  formatNameAddress,
  formatSipUri,
  isSipUri,
  parseMessage,
  parseNameAddress,
  parseParameterised,
  parseUri,
  parseVia,
  type SipRequest,
} from "@talkburst/sip";
import { REGINFO_TYPE, type Reginfo, readReginfo } from "@talkburst/sip-bodies";
import type { EdgeSettings } from "../config.ts";
import type { EdgeContext } from "../edge-context.ts";
import { type Answer, refusal } from "./answer.ts";
import { pocFeaturePrefix, pocFeatureTag } from "./capabilities.ts";
import { readContent, secondsIn } from "./content.ts";
import type { Arrival } from "./signals.ts";

type Directory = Pick<EdgeContext, "addresses" | "settings">;

/** They are stored. */
const MAX_TEXT = 255;
const MAX_FEATURES = 8;

/**
 * The user whom a third-party REGISTER is about (3GPP TS 24.229 5.4.1.7). A core may also pass on a client's REGISTER:
 * a proxy with the client's Via, and a B2BUA without. So the request must name the core as its sender, and have no
 * trace of a way from outside.
 */
export function thirdPartyOf(request: SipRequest, flow: Flow, { addresses, settings }: Directory): string | undefined {
  const { method, headers } = request;
  if (method !== "REGISTER" || !flow.trusted) return undefined;
  const user = addresses.addressIn(request.to.uri, flow.local);
  if (user === undefined || user.length > MAX_ADDRESS_LENGTH) return undefined;
  if (user === addresses.addressIn(request.from.uri, flow.local)) return undefined;

  const asserted = headers.list("p-asserted-identity").map((value) => parseNameAddress(value)?.uri ?? "");
  const [, ...earlierHops] = headers.list("via");
  const isCores =
    [request.from.uri, ...asserted].every((uri) => namesCore(uri, settings)) &&
    earlierHops.every((via) => isWithinCore(via, settings)) &&
    isContactOfCore(headers.list("contact"));
  return isCores ? user : undefined;
}

/** An S-CSCF gives its own URI, and no user has one without a user part. */
function namesCore(uri: string, { coreIdentities }: EdgeSettings): boolean {
  const parsed = parseUri(uri);
  return (isSipUri(parsed) && parsed.user === undefined) || coreIdentities.includes(addressOf(uri) ?? "");
}

function isWithinCore(text: string, { trustedPeers }: EdgeSettings): boolean {
  const via = parseVia(text);
  // One would be the proxy's and one the sender's own, and nothing tells which is which.
  if (!via || (text.match(/;\s*received\b/gi) ?? []).length > 1) return false;
  const written = /^[\d.]+$|:/.test(via.host) ? [via.host] : [];
  const sources = [...written, via.parameters.get("received") ?? written[0] ?? ""];
  return sources.every((source) => trustedPeers.includes(source));
}

function isContactOfCore([written = "", another]: readonly string[]): boolean {
  if (another !== undefined) return false;
  const contact = parseNameAddress(written);
  return written === "*" || (isSipUri(parseUri(contact?.uri ?? "")) && !contact?.parameters.has(pocFeatureTag));
}

export function coreRegisterSignal({ request, content, parts }: Arrival, reply: ReplyPath, user: string): Signal {
  const contact = content.contacts[0] ?? { uri: request.from.uri, parameters: {}, expiresSeconds: 0 };
  const [core, server] = [parseUri(contact.uri), parseUri(request.uri)];
  const router = isSipUri(core) && formatSipUri({ ...core, parameters: new Map(core.parameters).set("lr", "") });
  const value = {
    reply,
    callId: request.callId,
    cseq: request.cseq.number,
    contact,
    route: router ? [formatNameAddress({ uri: router })] : [],
    server: isSipUri(server) ? formatSipUri({ ...server, parameters: {} }) : request.uri,
    enclosed: parts.flatMap(enclosedContacts).map((each) => coreContact(user, each.uri, each, true)),
  };
  return { kind: { $case: "coreRegister", value } };
}

/** 3GPP TS 24.229 5.4.1.7A. The 200 that may be enclosed too, and service information, say nothing of use. */
function enclosedContacts({ type, content }: BodyPart): Contact[] {
  const message = type === "message/sip" ? parseMessage(content) : undefined;
  return message?.kind === "request" && message.method === "REGISTER" ? readContent(message).content.contacts : [];
}

function coreContact(address: string, id: string, contact: Contact, described: boolean): CoreContact {
  const features = Object.entries(contact.parameters)
    .filter(([name]) => name === "+sip.instance" || (name.startsWith(pocFeaturePrefix) && name.length <= MAX_TEXT))
    .slice(0, MAX_FEATURES)
    .map(([name, value]) => [name, value.slice(0, MAX_TEXT)]);
  const kept = { ...contact, uri: contact.uri.slice(0, MAX_TEXT), parameters: Object.fromEntries(features) };
  return { address, id: id.slice(0, MAX_TEXT), contact: kept, described };
}

/** RFC 6665 4.1.3, RFC 3680 5. */
export function readRegNotice({ request, flow, parts }: Arrival, edge: Directory): RegNotice | Answer {
  if (!flow.trusted) return refusal(403, "Only a trusted core may tell of registrations");
  const state = parseParameterised(request.headers.get("subscription-state") ?? "");
  if (!state?.value) return refusal(400, "Missing Subscription-State header");
  const body = parts.find(({ type }) => type === REGINFO_TYPE);
  const document = body && readReginfo(body.content);
  if (document?.ok === false) return refusal(400, document.cause);
  return {
    terminated: state.value === "terminated",
    reason: state.parameters.get("reason")?.toLowerCase() ?? "",
    expiresSeconds: secondsIn(state.parameters.get("expires")),
    retryAfterSeconds: secondsIn(state.parameters.get("retry-after")),
    info: document && regInfoOf(document.value, flow, edge),
  };
}

function regInfoOf({ version, state, registrations }: Reginfo, flow: Flow, { addresses }: Directory): RegInfo {
  const info: RegInfo = { version, full: state === "full", unregistered: [], registered: [], removed: [] };
  for (const { addressOfRecord, terminated, contacts } of registrations) {
    const address = addresses.addressIn(addressOfRecord, flow.local);
    if (address === undefined || address.length > MAX_ADDRESS_LENGTH) continue;
    if (terminated) info.unregistered.push(address);
    for (const { id, uri, active, parameters } of terminated ? [] : contacts) {
      const contact = coreContact(
        address,
        id,
        { uri, parameters: Object.fromEntries(parameters) },
        parameters.size > 0,
      );
      (active ? info.registered : info.removed).push(contact);
    }
  }
  return info;
}
