import {
  type BodyPart,
  formatNameAddress,
  formatParameters,
  type HeaderField,
  isFeatureTag,
  isToken,
  parseNameAddress,
  parseParameterised,
  parseUri,
  type SipRequest,
} from "@talkburst/sip";
import type { ContactPreference, Enclosures, IncludedMedia } from "../api/enclosures.ts";
import { oneOf, refuse } from "../settings.ts";
import type { Load, Part } from "./body.ts";
import { partsIn } from "./poc-headers.ts";

const dispositions = ["render", "attachment", "icon", "alert"] as const;
const POC_TAG = /^\+g\.poc\./;

function listed<Item>(option: string, items: readonly Item[] = []): readonly Item[] {
  return Array.isArray(items) ? items : refuse(option, items, "an array");
}

function reference(option: string, uri: string, purpose?: string): string {
  if (typeof uri !== "string" || !parseUri(uri)) refuse(`a URI in ${option}`, uri, "an absolute URI");
  return formatNameAddress({ uri, parameters: { purpose } });
}

function preference(option: string, { features, require, explicit }: ContactPreference): string {
  const tags = Object.entries(features ?? {}).map(([name, value]): [string, string] => {
    const tag = name.toLowerCase();
    if (!isToken(tag) || !isFeatureTag(tag) || POC_TAG.test(tag)) {
      refuse(`a feature in ${option}`, name, "a feature tag that is not PoC's, such as video or +g.example.radio");
    }
    if (value !== true && typeof value !== "string") refuse(`the feature ${name}`, value, "true or a string");
    return [tag, value === true ? "" : value];
  });
  if (tags.length === 0) refuse(`features in ${option}`, features, "at least one feature tag");
  const flags = { require: require ? "" : undefined, explicit: explicit ? "" : undefined };
  return `*${formatParameters(new Map(tags))}${formatParameters(flags)}`;
}

/** PoC Control Plane 6.1.3.1 step 5a. */
function mediaPart({ type, disposition = "render", content }: IncludedMedia): Part {
  const parsed = typeof type === "string" ? parseParameterised(type) : undefined;
  const names = parsed?.value.split("/") ?? [];
  const ambiguous = parsed?.value === "application/sdp" || names[0] === "multipart";
  if (!parsed || names.length !== 2 || !names.every(isToken) || ambiguous) {
    return refuse("a type in media", type, "a media type such as image/png, and neither SDP nor multipart");
  }
  if (!(content instanceof Uint8Array)) refuse("the type of a content in media", typeof content, "a Uint8Array");
  const handled = `${oneOf("a disposition in media", disposition, dispositions)};handling=optional`;
  return {
    type: parsed.value + formatParameters(parsed.parameters),
    headers: [["Content-Disposition", handled]],
    content,
  };
}

/** PoC Control Plane 5.13. An INVITE has these as headers, and a REFER in the URI that it refers to. */
export function writePreferences({ acceptContact, rejectContact }: Enclosures): HeaderField[] {
  const fields = (name: string, option: string, values?: readonly ContactPreference[]): HeaderField[] =>
    listed(option, values).map((value) => [name, preference(option, value)]);
  return [
    ...fields("Accept-Contact", "acceptContact", acceptContact),
    ...fields("Reject-Contact", "rejectContact", rejectContact),
  ];
}

/** All but the preferences (PoC Control Plane 6.1.3.1 steps 5 to 7). */
export function writeEnclosures({ subject, alertInfo, callInfo, media }: Enclosures): Load {
  if (subject !== undefined && typeof subject !== "string") refuse("subject", subject, "a string");
  return {
    headers: [
      ["Subject", subject?.replace(/\p{Cc}/gu, " ").trim() || undefined],
      ...listed("alertInfo", alertInfo).map((uri): HeaderField => ["Alert-Info", reference("alertInfo", uri)]),
      ...listed("callInfo", callInfo).map(
        ({ uri, purpose }): HeaderField => ["Call-Info", reference("callInfo", uri, purpose)],
      ),
    ],
    parts: listed("media", media).map(mediaPart),
  };
}

function preferencesIn(values: readonly string[]): ContactPreference[] {
  return values.flatMap((value) => {
    const parameters = parseParameterised(value)?.parameters ?? new Map<string, string>();
    const tags = [...parameters].filter(([name]) => isFeatureTag(name) && !POC_TAG.test(name));
    if (tags.length === 0) return [];
    return {
      features: Object.fromEntries(tags.map(([name, text]) => [name, text || (true as const)])),
      ...(parameters.has("require") && { require: true }),
      ...(parameters.has("explicit") && { explicit: true }),
    };
  });
}

/** RFC 3261 20.11: a part that names no disposition is to be rendered. */
function mediaIn({ type, headers, content }: BodyPart): IncludedMedia[] {
  const named = parseParameterised(headers.get("content-disposition") ?? "render")?.value;
  const disposition = dispositions.find((known) => known === named);
  if (!disposition || type === "application/sdp") return [];
  return [{ type: headers.get("content-type") ?? type, disposition, content: Uint8Array.from(content) }];
}

/** Only what the invitation has is set. */
export function readEnclosures(invite: SipRequest): Enclosures {
  const { headers } = invite;
  const all: Enclosures = {
    subject: headers.get("subject"),
    alertInfo: headers.list("alert-info").flatMap((value) => parseNameAddress(value)?.uri ?? []),
    callInfo: headers.list("call-info").flatMap((value) => {
      const info = parseNameAddress(value);
      return info ? { uri: info.uri, purpose: info.parameters.get("purpose") } : [];
    }),
    media: partsIn(invite).flatMap(mediaIn),
    acceptContact: preferencesIn(headers.list("accept-contact")),
    rejectContact: preferencesIn(headers.list("reject-contact")),
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value?.length > 0));
}
