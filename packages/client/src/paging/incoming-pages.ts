import { type BodyPart, bodyParts, parseParameterised } from "@talkburst/sip";
import { GROUP_ADVERTISEMENT_TYPE, readGroupAdvertisement } from "@talkburst/sip-bodies";
import type { Advertisement, Alert } from "../api/paging.ts";
import type { Handset } from "../session/handset.ts";
import { because, type IncomingRequest } from "../signalling/incoming-requests.ts";
import { senderOf } from "../signalling/session-facts.ts";

export interface PageListener {
  alerted(alert: Alert): void;
  advertised(advertisement: Advertisement): void;
}

function charsetOf({ headers }: BodyPart): string | undefined {
  return parseParameterised(headers.get("content-type") ?? "")?.parameters.get("charset");
}

/** Undefined for a character set that is not known. */
function textOf(part: BodyPart): string | undefined {
  try {
    return part.type === "text/plain" ? new TextDecoder(charsetOf(part)).decode(part.content) : undefined;
  } catch {
    return undefined;
  }
}

/** Answers a MESSAGE outside a dialog: a Group Advertisement, or else an Instant Personal Alert. */
export function takePage({ settings, service }: Handset, incoming: IncomingRequest, listener: PageListener): void {
  const { request } = incoming;
  const parts = bodyParts(request);
  if (!Array.isArray(parts)) {
    incoming.respond(400, because("The body cannot be read"));
    return;
  }
  const from = senderOf(request);
  const document = parts.find(({ type }) => type === GROUP_ADVERTISEMENT_TYPE);
  if (document && settings.advertisements) {
    const read = readGroupAdvertisement(document.content, charsetOf(document));
    if (!read.ok) incoming.respond(400, because(read.cause));
    else {
      incoming.respond(200);
      listener.advertised({ from, ...read.value });
    }
    return;
  }
  const text = parts.length === 0 ? "" : parts.map(textOf).find((each) => each !== undefined);
  const accepted = settings.advertisements ? `text/plain, ${GROUP_ADVERTISEMENT_TYPE}` : "text/plain";
  if (document || text === undefined) incoming.respond(415, { headers: [["Accept", accepted]] });
  else if (service.barAlerts) incoming.respond(480, because("Alerts are barred"));
  else {
    incoming.respond(200);
    listener.alerted({ from, text });
  }
}
