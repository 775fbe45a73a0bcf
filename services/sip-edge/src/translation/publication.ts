import type { ReplyPath, Signal } from "@talkburst/contracts/signalling";
import { isToken, parseNumber, parseParameterised, type SipRequest } from "@talkburst/sip";
import { POC_SETTINGS_TYPE, readPocSettings } from "@talkburst/sip-bodies";
import { type Answer, isAnswer, refusal } from "./answer.ts";
import { acceptFor, allowEventsFor, settingsEvent } from "./capabilities.ts";
import { type Reading, secondsIn } from "./content.ts";
import { documentIn } from "./parts.ts";
import type { Arrival } from "./signals.ts";

const MAX_ENTITY_TAG_LENGTH = 128;

/** RFC 3903 6, as far as it needs neither the sender nor the state of the publication. */
export function publishable({ method, headers }: SipRequest, { parts }: Reading): Answer | undefined {
  if (method !== "PUBLISH") return undefined;
  // Step 2.
  if (headers.list("event").length > 1) return refusal(400, "More than one Event header");
  if (parseParameterised(headers.get("event") ?? "")?.value !== settingsEvent) {
    return refusal(489, `Only ${settingsEvent} can be published`, [allowEventsFor(method)]);
  }
  // Step 3.
  const tags = headers.all("sip-if-match");
  if (tags.length > 1 || tags.some((tag) => !isToken(tag) || tag.length > MAX_ENTITY_TAG_LENGTH)) {
    return refusal(400, `SIP-If-Match must be one entity-tag of at most ${MAX_ENTITY_TAG_LENGTH} characters`);
  }
  // Step 4.
  if (parseNumber(headers.get("expires") ?? "0", Infinity) === undefined) {
    return refusal(400, "Malformed Expires header");
  }
  // Step 5.
  if (parts.length === 0) {
    return tags.length === 0 ? refusal(400, "A PUBLISH without SIP-If-Match needs a body") : undefined;
  }
  const settings = parts.find(({ type }) => type === POC_SETTINGS_TYPE);
  if (settings && parts.every((part) => part === settings || part.optional)) return undefined;
  return refusal(415, `The body must be one ${POC_SETTINGS_TYPE}`, [acceptFor(method)]);
}

export function publishSignal({ request: { headers }, parts }: Arrival, reply: ReplyPath): Signal | Answer {
  const part = parts.find(({ type }) => type === POC_SETTINGS_TYPE);
  const settings = part && documentIn(part, "service settings", readPocSettings);
  if (settings && isAnswer(settings)) return settings;
  const entityTag = headers.get("sip-if-match");
  const value = { reply, entityTag, expiresSeconds: secondsIn(headers.get("expires")), settings };
  return { kind: { $case: "publish", value } };
}
