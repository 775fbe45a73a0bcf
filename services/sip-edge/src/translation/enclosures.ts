import type { Enclosures, IncludedMedia } from "@talkburst/contracts/call";
import {
  type BodyPart,
  type Contents,
  createMultipart,
  encodeText,
  formatParameters,
  type HeaderField,
  type HeaderFields,
  headerKey,
  isToken,
  parseParameterised,
  singleLine,
} from "@talkburst/sip";
import { type Answer, refusal } from "./answer.ts";
import { sdpType } from "./capabilities.ts";
import { foreignPreferences } from "./preferences.ts";

export interface TextBody {
  readonly type: string;
  readonly content: string;
}

/** They are stored, and sent to every invitee. Names count too, so that many empty values do not come free. */
const MAX_HEADER_BYTES = 4096;

/** `preferences` holds Accept-Contact and Reject-Contact. Undefined when nothing is enclosed. */
export function readEnclosures(
  headers: HeaderFields,
  preferences: HeaderFields,
  parts: readonly BodyPart[],
): Enclosures | Answer | undefined {
  const enclosures: Enclosures = {
    subject: headers.get("subject") || undefined,
    alertInfo: headers.list("alert-info").filter(Boolean),
    callInfo: headers.list("call-info").filter(Boolean),
    acceptContact: foreignPreferences(preferences.list("accept-contact")),
    rejectContact: foreignPreferences(preferences.list("reject-contact")),
    media: parts.map(readMedia),
  };
  const passedOn = enclosedHeaders(enclosures);
  if (sizeOf(passedOn) > MAX_HEADER_BYTES) {
    const names = [...new Set(passedOn.map(([name]) => name))].join(", ");
    return refusal(413, `The headers for invitees (${names}) may have ${MAX_HEADER_BYTES} bytes in all`);
  }
  if (enclosures.media.some((media) => sizeOf(Object.entries(media.headers)) > MAX_HEADER_BYTES)) {
    return refusal(413, `The Content-* headers of a body part may have ${MAX_HEADER_BYTES} bytes in all`);
  }
  return passedOn.length + parts.length > 0 ? enclosures : undefined;
}

/** Its sender has marked it handling=required, which is more than leaving that default unsaid (RFC 5621 6). */
export function insists({ headers, optional }: BodyPart): boolean {
  const disposition = parseParameterised(headers.get("content-disposition") ?? "");
  return !optional && disposition?.parameters.get("handling")?.toLowerCase() === "required";
}

export function enclosedHeaders(enclosures: Enclosures): HeaderField[] {
  const each = (name: string, values: readonly string[]): HeaderField[] =>
    values.map((value) => [name, singleLine(value)]);
  return [
    ...each("Subject", enclosures.subject ? [enclosures.subject] : []),
    ...each("Alert-Info", enclosures.alertInfo),
    ...each("Call-Info", enclosures.callInfo),
    ...each("Accept-Contact", enclosures.acceptContact),
    ...each("Reject-Contact", enclosures.rejectContact),
  ];
}

export function sdpBody(sdp: string | undefined): TextBody | undefined {
  return sdp === undefined ? undefined : { type: sdpType, content: sdp };
}

/** Media makes a body multipart. */
export function bodyWith(own: TextBody | undefined, media: readonly IncludedMedia[] = []): Contents["body"] {
  if (media.length === 0) return own;
  const first = own ? [{ headers: [["Content-Type", own.type]] as const, content: encodeText(own.content) }] : [];
  return createMultipart([...first, ...media.map(writeMedia)]);
}

function readMedia(part: BodyPart): IncludedMedia {
  const headers: Record<string, string> = {};
  for (const [name, value] of part.headers.fields) {
    if (describesContent(name)) headers[spelling(name)] ??= value;
  }
  headers["Content-Type"] ??= part.type;
  return { type: part.type, headers, content: part.content, required: insists(part) };
}

/** An invitee that cannot show it must still take the call. */
function writeMedia({ type, headers, content }: IncludedMedia): { headers: HeaderField[]; content: Uint8Array } {
  const fields = new Map([["Content-Type", type]]);
  for (const [name, value] of Object.entries(headers)) if (describesContent(name)) fields.set(spelling(name), value);
  const stated = parseParameterised(fields.get("Content-Disposition") ?? "");
  const disposition = stated && isToken(stated.value) ? stated.value : "render";
  const parameters = new Map(stated?.parameters).set("handling", "optional");
  fields.set("Content-Disposition", disposition + formatParameters(parameters));
  return { headers: [...fields].map(([name, value]) => [name, singleLine(value)]), content };
}

/** The boundary gives a part's length, and a receiver that believed a false one could be led into the next part. */
function describesContent(name: string): boolean {
  const key = headerKey(name);
  return isToken(key) && key.startsWith("content-") && key !== "content-length";
}

function spelling(name: string): string {
  return headerKey(name).replace(/\b(?:id$|md5$|[a-z])/g, (start) => start.toUpperCase());
}

function sizeOf(fields: readonly HeaderField[]): number {
  return fields.reduce((bytes, [name, value]) => bytes + Buffer.byteLength(`${name}: ${value}\r\n`), 0);
}
