import type { Contact, Content, SessionExpires } from "@talkburst/contracts/signalling";
import {
  type BodyPart,
  bodyParts,
  type HeaderFields,
  isSipUri,
  parseNameAddress,
  parseNumber,
  parseParameterised,
  parseUri,
  type SipMessage,
  sdpOf,
  tagOf,
} from "@talkburst/sip";
import { languageOf } from "../languages/languages.ts";
import { type Answer, refusal } from "./answer.ts";
import { readSessionKey, SESSION_KEY_HEADER } from "./multicast.ts";
import { readReferTerms, readSubscribeTerms } from "./subscription.ts";

/** What could be read of a message. A request with a fault is refused; a response is taken for what it is worth. */
export interface Reading {
  readonly content: Content;
  readonly parts: readonly BodyPart[];
  readonly fault: Answer | undefined;
}

const MAX_CONTACTS = 16;
const MAX_ROUTES = 32;
const MAX_SECONDS = 2 ** 32 - 1;

export function readContent(message: SipMessage): Reading {
  const { headers } = message;
  let fault: Answer | undefined;

  const each = <T>(name: string, limit: number, parse: (value: string) => T | undefined): T[] => {
    const values = headers.list(name);
    const parsed = values.slice(0, limit).flatMap((value) => parse(value) ?? []);
    if (values.length > limit) fault ??= refusal(400, `Too many ${name} values; the limit is ${limit}`);
    else if (parsed.length < values.length) fault ??= refusal(400, `Malformed ${name} header`);
    return parsed;
  };

  const body = bodyParts(message);
  if (!Array.isArray(body)) fault = refusal(body.cause === "too-many-parts" ? 413 : 400, body.detail);
  const parts = Array.isArray(body) ? body : [];
  const registers = message.cseq.method === "REGISTER";
  const method = message.kind === "request" ? message.method : undefined;
  const content: Content = {
    contacts: removesAll(message)
      ? []
      : each("Contact", MAX_CONTACTS, (value) => readContact(value, registers, headers)),
    recordRoute: each("Record-Route", MAX_ROUTES, readRoute),
    supported: [...headers.list("supported"), ...headers.list("require")].map((tag) => tag.toLowerCase()),
    allow: headers.list("allow"),
    sessionExpires: each("Session-Expires", 1, readSessionExpires)[0],
    minSessionExpires: each("Min-SE", 1, readSessionExpires)[0]?.seconds,
    sdp: sdpOf(parts),
    // RFC 3323 4.2 separates values by semicolons; commas are seen too.
    anonymous: headers.all("privacy").some((value) => /(^|[;,\s])id($|[;,\s])/i.test(value)),
    wpsLevel: wpsLevelOf(headers),
    language: languageOf(headers),
    refer: method === "REFER" ? readReferTerms(headers) : undefined,
    subscribe: method === "SUBSCRIBE" ? readSubscribeTerms(headers, parts) : undefined,
  };
  if (registers) each("Path", MAX_ROUTES, readRoute);
  const modifies = (method === "UPDATE" || method === "INVITE") && tagOf(message.to) !== undefined;
  const keys = modifies ? headers.all(SESSION_KEY_HEADER) : [];
  if (keys.length === 0) return { content, parts, fault };
  const sessionKey = readSessionKey(keys.join());
  // A warning is logged, so it does not quote what may nearly be a key.
  if (!sessionKey) fault ??= refusal(400, `${SESSION_KEY_HEADER} must be one value of 16 bytes in base64`);
  return { content: { ...content, sessionKey }, parts, fault };
}

/** A time that may have a comment or parameters after it, as Retry-After has. */
export function secondsIn(value: string | undefined): number | undefined {
  const [digits] = /^\d+/.exec(value ?? "") ?? [];
  return digits === undefined ? undefined : Math.min(Number(digits), MAX_SECONDS);
}

/** RFC 3261 10.2.2. */
export function removesAll({ cseq, headers }: SipMessage): boolean {
  return cseq.method === "REGISTER" && headers.list("contact").includes("*");
}

/** RFC 4412 3.1. A value that we do not know is ignored (4.6.2), as are other namespaces. */
function wpsLevelOf(headers: HeaderFields): number | undefined {
  const value = headers.list("resource-priority").find((each) => /^wps\.[0-4]$/i.test(each));
  return value === undefined ? undefined : Number(value.slice("wps.".length));
}

function readContact(value: string, registers: boolean, headers: HeaderFields): Contact | undefined {
  const contact = parseNameAddress(value);
  if (!contact) return undefined;
  const parameters = Object.fromEntries(contact.parameters);
  const uri = parseUri(contact.uri);
  // PoC Control Plane 7.2.1.3.1 looks for it in the URI, and RFC 3840 puts it after.
  if (isSipUri(uri) && uri.parameters.has("isfocus")) parameters.isfocus = "";
  const expires = registers ? (contact.parameters.get("expires") ?? headers.get("expires")) : undefined;
  // RFC 3261 10.2.1.1: a malformed time is an hour, and one that is too long is the longest.
  const expiresSeconds =
    expires === undefined ? undefined : Math.min(parseNumber(expires, Infinity) ?? 3600, MAX_SECONDS);
  return { uri: contact.uri, parameters, expiresSeconds };
}

function readRoute(value: string): string | undefined {
  return isSipUri(parseUri(parseNameAddress(value)?.uri ?? "")) ? value : undefined;
}

/** RFC 4028 4 and 5. */
function readSessionExpires(value: string): SessionExpires | undefined {
  const parsed = parseParameterised(value);
  const seconds = parseNumber(parsed?.value ?? "");
  const refresher = parsed?.parameters.get("refresher")?.toLowerCase() ?? "";
  return seconds !== undefined && ["uac", "uas", ""].includes(refresher) ? { seconds, refresher } : undefined;
}
