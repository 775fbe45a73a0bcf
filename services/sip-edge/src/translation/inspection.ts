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
} from "@talkburst/sip";
import { type Answer, refusal } from "./answer.ts";
import { accept, acceptEncoding, allow, requirable, sdpType, servedMethods, unservedMethods } from "./capabilities.ts";
import { type Reading, removesAll } from "./content.ts";

type Check = (request: SipRequest, reading: Reading) => Answer | undefined;

/** RFC 3261 8.2. The first refusal wins. None needs a look-up or reveals a user, so they come before authentication. */
const checks: readonly Check[] = [
  methodServed, //        8.2.1: 405 or 501
  schemeKnown, //         8.2.2.1: 416
  extensionsSupported, // 8.2.2.3: 420
  wellFormed, //          400 or 413
  encodingKnown, //       8.2.3: 415
  bodyUnderstood, //      8.2.3: 415
  sdpAccepted, //         21.4.7: 406
  registrable, //         10.3: 400
  contactUsable, //       8.1.1.8: 400
];

export function inspect(request: SipRequest, reading: Reading): Answer | undefined {
  for (const check of checks) {
    const refused = check(request, reading);
    if (refused) return refused;
  }
  return undefined;
}

function methodServed({ method }: SipRequest): Answer | undefined {
  if (servedMethods.includes(method)) return undefined;
  return { status: unservedMethods.includes(method) ? 405 : 501, headers: [allow] };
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

/** Nothing beyond the essential headers of a BYE is used, and refusing one would only leave a call hanging. */
function wellFormed({ method }: SipRequest, { fault }: Reading): Answer | undefined {
  return method === "BYE" ? undefined : fault;
}

function encodingKnown({ method, headers, body }: SipRequest): Answer | undefined {
  const plain = headers.list("content-encoding").every((coding) => coding.toLowerCase() === "identity");
  return plain || body.length === 0 || method === "BYE" ? undefined : { status: 415, headers: [acceptEncoding] };
}

/**
 * Beside a session description, other parts are Included Media Content, which may be discarded (PoC Control Plane
 * 7.2.1.3.1 step 4), unless their sender insists.
 */
function bodyUnderstood({ method }: SipRequest, { content, parts }: Reading): Answer | undefined {
  const needed = (part: BodyPart): boolean =>
    part.type !== sdpType && !part.optional && (content.sdp === undefined || insists(part));
  return method !== "BYE" && parts.some(needed) ? { status: 415, headers: [accept] } : undefined;
}

function insists({ headers }: BodyPart): boolean {
  const disposition = parseParameterised(headers.get("content-disposition") ?? "");
  return disposition?.parameters.get("handling")?.toLowerCase() === "required";
}

function sdpAccepted({ method, headers }: SipRequest): Answer | undefined {
  if (method !== "INVITE" || headers.get("accept") === undefined) return undefined;
  const ranges = headers.list("accept").map((range) => parseParameterised(range)?.value);
  if ([sdpType, "application/*", "*/*"].some((range) => ranges.includes(range))) return undefined;
  return refusal(406, `The answer to an INVITE is ${sdpType}`);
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

function contactUsable({ method, via }: SipRequest, { content: { contacts } }: Reading): Answer | undefined {
  if (method !== "INVITE") return undefined;
  // RFC 2543 let an INVITE go without, and its From then serves.
  if (contacts.length === 0) {
    return branchOf(via).startsWith(magicCookie) ? refusal(400, "Missing Contact header") : undefined;
  }
  const usable = contacts.length === 1 && isSipUri(parseUri(contacts[0]?.uri ?? ""));
  return usable ? undefined : refusal(400, "Contact must be one SIP URI");
}
