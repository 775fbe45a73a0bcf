import {
  type BodyPart,
  branchOf,
  isSipUri,
  isToken,
  magicCookie,
  parseNumber,
  parseParameterised,
  parseUri,
  type SipRequest,
  tagOf,
} from "@talkburst/sip";
import { REGINFO_TYPE } from "@talkburst/sip-bodies";
import { type Answer, refusal } from "./answer.ts";
import {
  acceptEncoding,
  acceptFor,
  acceptResourcePriority,
  allow,
  allowEvents,
  allowInDialog,
  eventTypes,
  requirable,
  sdpType,
  servedMethods,
  unservedMethods,
} from "./capabilities.ts";
import { type Reading, removesAll } from "./content.ts";
import { insists } from "./enclosures.ts";
import { recvInfo } from "./multicast.ts";
import { flowRegistrable } from "./outbound.ts";
import { pageable } from "./page.ts";
import { publishable } from "./publication.ts";
import { listsRecipients, partNamedBy, pointsToPart } from "./recipients.ts";
import { asksForLimited, referToOf } from "./subscription.ts";

/** It is stored, and repeated in every NOTIFY. */
const MAX_EVENT_ID_LENGTH = 128;

type Check = (request: SipRequest, reading: Reading) => Answer | undefined;

/** RFC 3261 8.2. The first refusal wins. None needs a look-up or reveals a user, so they come before authentication. */
const checks: readonly Check[] = [
  packageWanted, //       RFC 6086 4.2.2: 469
  methodServed, //        8.2.1: 405 or 501
  notificationWanted, //  RFC 6665 4.1.3: 481
  schemeKnown, //         8.2.2.1: 416
  extensionsSupported, // 8.2.2.3: 420
  priorityUnderstood, //  RFC 4412 4.6.2: 417
  wellFormed, //          400 or 413
  eventServed, //         RFC 6665 4.2.1.1: 489 or 400
  referable, //           RFC 3515 2.4.2: 400
  encodingKnown, //       8.2.3: 415
  publishable, //         RFC 3903 6: 489, 400 or 415
  pageable, //            403 with warning 120, 415, 400 or 413
  bodyUnderstood, //      8.2.3: 415
  answerAccepted, //      21.4.7: 406
  registrable, //         10.3: 400
  flowRegistrable, //     RFC 5626 6: 400 or 439
  contactUsable, //       8.1.1.8: 400
];

export function inspect(request: SipRequest, reading: Reading): Answer | undefined {
  for (const check of checks) {
    const refused = check(request, reading);
    if (refused) return refused;
  }
  return undefined;
}

function packageWanted({ method, to, headers }: SipRequest): Answer | undefined {
  const namesOne = method === "INFO" && tagOf(to) !== undefined && headers.get("info-package") !== undefined;
  return namesOne ? refusal(469, "This server receives no Info Package", [recvInfo]) : undefined;
}

/** Neither refusal ends the dialog that the request came in (RFC 5057 5.1). */
function methodServed({ method, to }: SipRequest): Answer | undefined {
  if (servedMethods.includes(method)) return undefined;
  const withinDialog = tagOf(to) !== undefined;
  return { status: unservedMethods.includes(method) ? 405 : 501, headers: [withinDialog ? allowInDialog : allow] };
}

function notificationWanted({ method, headers }: SipRequest): Answer | undefined {
  if (method !== "NOTIFY" || parseParameterised(headers.get("event") ?? "")?.value === "reg") return undefined;
  return refusal(481, "This server subscribes to nothing but reg");
}

function schemeKnown({ uri }: SipRequest): Answer | undefined {
  return /^(sips?|tel):/i.test(uri) ? undefined : refusal(416, "Only sip, sips and tel URIs are served");
}

function extensionsSupported({ headers }: SipRequest): Answer | undefined {
  const unknown = headers.list("require").filter((tag) => !requirable.includes(tag.toLowerCase()));
  if (unknown.length === 0) return undefined;
  if (!unknown.every(isToken)) return refusal(400, "Malformed Require header");
  return { status: 420, headers: [["Unsupported", unknown.join(", ")]] };
}

function priorityUnderstood({ headers }: SipRequest, { content }: Reading): Answer | undefined {
  const required = headers.list("require").some((tag) => tag.toLowerCase() === "resource-priority");
  if (!required || content.wpsLevel !== undefined) return undefined;
  return refusal(417, "Resource-Priority has no value from wps.0 to wps.4", [acceptResourcePriority]);
}

/** Nothing beyond the essential headers of a BYE is used, and refusing one would only leave a call hanging. */
function wellFormed({ method }: SipRequest, { fault }: Reading): Answer | undefined {
  return method === "BYE" ? undefined : fault;
}

function eventServed({ to, headers }: SipRequest, { content: { subscribe } }: Reading): Answer | undefined {
  if (!subscribe) return undefined;
  const { event, eventId = "", expiresSeconds } = subscribe;
  if (headers.list("event").length > 1) return refusal(400, "More than one Event header");
  if (!eventTypes.has(event) || (event === "refer" && tagOf(to) === undefined)) {
    return refusal(489, "Event must be conference, or refer within the dialog of a REFER", [allowEvents]);
  }
  if (eventId.length > MAX_EVENT_ID_LENGTH) {
    return refusal(400, `The id of an Event has at most ${MAX_EVENT_ID_LENGTH} characters`);
  }
  const unread = expiresSeconds === undefined && headers.get("expires") !== undefined;
  return unread ? refusal(400, "Malformed Expires header") : undefined;
}

function referable({ method, headers }: SipRequest, { parts }: Reading): Answer | undefined {
  if (method !== "REFER") return undefined;
  const { length } = headers.list("refer-to");
  if (length !== 1) return refusal(400, length === 0 ? "Missing Refer-To header" : "More than one Refer-To header");
  const referTo = referToOf(headers);
  if (!referTo) return refusal(400, "Malformed Refer-To header");
  if (!pointsToPart(referTo)) return undefined;
  // RFC 5368.
  const part = partNamedBy(referTo, parts);
  if (!part) return refusal(400, "No body part has the Content-ID that Refer-To names");
  return listsRecipients(part)
    ? undefined
    : refusal(400, "The part that Refer-To names is no resource list or Bit Map");
}

function encodingKnown({ method, headers, body }: SipRequest): Answer | undefined {
  const plain = headers.list("content-encoding").every((coding) => coding.toLowerCase() === "identity");
  return plain || body.length === 0 || method === "BYE" ? undefined : { status: 415, headers: [acceptEncoding] };
}

/**
 * Beside the offer of an initial INVITE and in a REFER, other parts are Included Media Content, on which session
 * control decides. Beside any other session description they are discarded, unless their sender insists.
 */
function bodyUnderstood({ method, to }: SipRequest, { content, parts }: Reading): Answer | undefined {
  const calls = method === "INVITE" && tagOf(to) === undefined;
  if (["BYE", "REFER", "PUBLISH", "MESSAGE"].includes(method) || (calls && content.sdp !== undefined)) return undefined;
  const understood = (part: BodyPart): boolean =>
    part.type === (method === "NOTIFY" ? REGINFO_TYPE : sdpType) ||
    (calls && listsRecipients(part)) ||
    (method === "SUBSCRIBE" && asksForLimited(part));
  const needed = (part: BodyPart): boolean => !part.optional && (content.sdp === undefined || insists(part));
  if (!parts.some((part) => needed(part) && !understood(part))) return undefined;
  return { status: 415, headers: [acceptFor(method)] };
}

function answerAccepted({ method, headers }: SipRequest, { content }: Reading): Answer | undefined {
  const type = method === "INVITE" ? sdpType : eventTypes.get(content.subscribe?.event ?? "");
  if (type === undefined || headers.get("accept") === undefined) return undefined;
  const ranges = headers.list("accept").map((range) => parseParameterised(range)?.value);
  if ([type, type.replace(/\/.*/, "/*"), "*/*"].some((range) => ranges.includes(range))) return undefined;
  return refusal(406, `${method === "INVITE" ? "The answer to an INVITE" : "A notification of this event"} is ${type}`);
}

function registrable(request: SipRequest): Answer | undefined {
  if (request.method !== "REGISTER") return undefined;
  // 10.2 and RFC 4475 3.3.4.
  if (parseUri(request.to.uri)?.scheme === "foreign") return refusal(400, "To is not an address of record");
  // 10.3 step 6.
  const { headers } = request;
  if (removesAll(request) && (headers.list("contact").length > 1 || parseNumber(headers.get("expires") ?? "") !== 0)) {
    return refusal(400, "Contact * must stand alone, with Expires 0");
  }
  return undefined;
}

function contactUsable({ method, via, to }: SipRequest, { content: { contacts } }: Reading): Answer | undefined {
  // Within a dialog, a REFER or SUBSCRIBE without one leaves the remote target as it is.
  const setsTarget = (method === "REFER" || method === "SUBSCRIBE") && (tagOf(to) === undefined || contacts.length > 0);
  if (method !== "INVITE" && !setsTarget) return undefined;
  // RFC 2543 let an INVITE go without, and its From then serves.
  if (contacts.length === 0) {
    return branchOf(via).startsWith(magicCookie) ? refusal(400, "Missing Contact header") : undefined;
  }
  const usable = contacts.length === 1 && isSipUri(parseUri(contacts[0]?.uri ?? ""));
  return usable ? undefined : refusal(400, "Contact must be one SIP URI");
}
