import type { ReferTerms, SubscribeTerms } from "@talkburst/contracts/signalling";
import {
  type BodyPart,
  HeaderFields,
  type NameAddress,
  parseNameAddress,
  parseNumber,
  parseParameterised,
  parseUri,
  uriHeaders,
} from "@talkburst/sip";
import { DocumentError, readXml } from "@talkburst/xml";
import { dispatcherFeatureTag } from "./capabilities.ts";
import { featureTagsOf } from "./preferences.ts";

const LIMITED = "limited-participant-info";
/** Such a request is a line or two, and it is read before its sender is known. */
const MAX_LIMITED_REQUEST_BYTES = 2048;
const MAX_SECONDS = 2 ** 32 - 1;

/** Undefined unless there is exactly one, and it is well-formed (RFC 3515 2.4.1). */
export function referToOf(headers: HeaderFields): NameAddress | undefined {
  const [value = "", another] = headers.list("refer-to");
  return another === undefined ? parseNameAddress(value) : undefined;
}

/** The headers within the Refer-To URI, which are meant for the request that it asks for. */
function referredHeaders(headers: HeaderFields): HeaderFields {
  return HeaderFields.of(uriHeaders(parseUri(referToOf(headers)?.uri ?? "")));
}

export function readReferTerms(headers: HeaderFields): ReferTerms {
  return {
    // RFC 4488 4.
    silent: parseParameterised(headers.get("refer-sub") ?? "")?.value === "false",
    dispatcher: [headers, referredHeaders(headers)].flatMap(featureTagsOf).includes(dispatcherFeatureTag),
  };
}

/** Without a readable Event header, the event is empty. */
export function readSubscribeTerms(headers: HeaderFields, parts: readonly BodyPart[]): SubscribeTerms {
  const event = parseParameterised(headers.get("event") ?? "");
  const expires = parseNumber(headers.get("expires") ?? "", Infinity);
  return {
    event: event?.value ?? "",
    eventId: event?.parameters.get("id") || undefined,
    expiresSeconds: expires === undefined ? undefined : Math.min(expires, MAX_SECONDS),
    limited: event?.parameters.has("limited") === true || parts.some(asksForLimited),
  };
}

/** The part is a request for Limited Participant Information. */
export function asksForLimited({ type, content }: BodyPart): boolean {
  if (type.includes(LIMITED)) return true;
  if (content.length > MAX_LIMITED_REQUEST_BYTES) return false;
  try {
    return readXml({ content, charset: "" }).namespace.includes(LIMITED);
  } catch (error) {
    if (error instanceof DocumentError) return false;
    throw error;
  }
}
