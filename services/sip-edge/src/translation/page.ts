import { MAX_ADDRESS_LENGTH, SESSION_TYPES } from "@talkburst/contracts";
import { type AdvertisedGroup, type Advertisement, type Page, SessionType } from "@talkburst/contracts/call";
import { type BodyPart, type Contents, HeaderFields, type SipRequest, tagOf } from "@talkburst/sip";
import {
  GROUP_ADVERTISEMENT_TYPE,
  type Read,
  readGroupAdvertisement,
  writeGroupAdvertisement,
} from "@talkburst/sip-bodies";
import { DocumentError, decode } from "@talkburst/xml";
import { translate } from "../languages/languages.ts";
import { type Answer, isAnswer, refusal, shortened } from "./answer.ts";
import { acceptFor, advertisementFeatureTag, pocFeatureTag, textType } from "./capabilities.ts";
import type { Reading } from "./content.ts";
import { bodyWith, enclosedHeaders, readEnclosures, type TextBody } from "./enclosures.ts";
import { documentIn } from "./parts.ts";
import { featureTagsOf, requiring } from "./preferences.ts";
import { listsRecipients, type Resolve } from "./recipients.ts";

type Kind = NonNullable<Page["kind"]>;

/** A page is stored, and sent to every recipient. */
const MAX_TEXT_BYTES = 1024;
const MAX_ADVERTISEMENT_BYTES = 8192;
const MAX_ADVERTISED_GROUPS = 32;
const MAX_MEDIA_BYTES = 16_384;

/** What a MESSAGE is by its feature tags, the part that says it, and the parts that are neither that nor a list. */
interface Layout {
  readonly kind: Kind["$case"] | undefined;
  readonly main: BodyPart | undefined;
  readonly others: readonly BodyPart[];
}

function layoutOf(headers: HeaderFields, parts: readonly BodyPart[]): Layout {
  const tags = featureTagsOf(headers);
  const advertises = tags.includes(advertisementFeatureTag);
  const main = parts.find(({ type }) => type === (advertises ? GROUP_ADVERTISEMENT_TYPE : textType));
  return {
    kind: advertises ? "advertisement" : tags.includes(pocFeatureTag) ? "alert" : undefined,
    main,
    others: parts.filter((part) => part !== main && !listsRecipients(part)),
  };
}

/** A MESSAGE outside a dialog is an Instant Personal Alert or a Group Advertisement, and has the body of its kind. */
export function pageable({ method, to, headers }: SipRequest, { content, parts }: Reading): Answer | undefined {
  if (method !== "MESSAGE" || tagOf(to) !== undefined) return undefined;
  const { kind, main, others } = layoutOf(headers, parts);
  const unsupported = (cause: string): Answer => refusal(415, cause, [acceptFor(method)]);
  switch (kind) {
    case undefined:
      return { status: 403, warning: translate({ code: 120, text: "Routing error in network" }, content.language) };
    case "alert":
      if (others.some(({ optional }) => !optional)) return unsupported(`An alert has no body, or one of ${textType}`);
      return oversized("The text of an alert", main ? [main] : [], MAX_TEXT_BYTES);
    case "advertisement": {
      const missing = `An advertisement needs a body of ${GROUP_ADVERTISEMENT_TYPE}`;
      if (!main) return others.length > 0 ? unsupported(missing) : refusal(400, missing);
      return (
        oversized("An advertisement", [main], MAX_ADVERTISEMENT_BYTES) ??
        oversized("The media of an advertisement", others, MAX_MEDIA_BYTES)
      );
    }
  }
}

function oversized(name: string, parts: readonly BodyPart[], limit: number): Answer | undefined {
  const bytes = parts.reduce((sum, { content }) => sum + content.length, 0);
  return bytes > limit ? refusal(413, `${name} may have ${limit} bytes`) : undefined;
}

/** Of a MESSAGE that is `pageable`. Its feature tags that are not PoC's go along (PoC Control Plane 5.13). */
export function readPage(headers: HeaderFields, parts: readonly BodyPart[], resolve: Resolve): Page | Answer {
  const { kind, main, others } = layoutOf(headers, parts);
  const advertises = kind === "advertisement" && main !== undefined;
  const said = advertises ? advertisementIn(main, resolve) : alertIn(main);
  if (isAnswer(said)) return said;
  const enclosures = readEnclosures(HeaderFields.of(headers.copy("Subject")), headers, advertises ? others : []);
  return enclosures && isAnswer(enclosures) ? enclosures : { kind: said, enclosures };
}

function alertIn(part: BodyPart | undefined): Kind | Answer {
  return part ? documentIn(part, "text", readAlert) : { $case: "alert", value: "" };
}

function readAlert(content: Uint8Array, charset: string): Read<Kind> {
  try {
    return { ok: true, value: { $case: "alert", value: decode({ content, charset }) } };
  } catch (error) {
    if (error instanceof DocumentError) return { ok: false, cause: error.message };
    throw error;
  }
}

function advertisementIn(part: BodyPart, resolve: Resolve): Kind | Answer {
  const document = documentIn(part, "advertisement", readGroupAdvertisement);
  if (isAnswer(document)) return document;
  if (document.groups.length > MAX_ADVERTISED_GROUPS) {
    return refusal(413, `An advertisement may name ${MAX_ADVERTISED_GROUPS} groups`);
  }
  const groups: AdvertisedGroup[] = [];
  for (const { uri, displayName, type } of document.groups) {
    const address = resolve(uri)?.address;
    if (address === undefined || address.length > MAX_ADDRESS_LENGTH) {
      return refusal(400, `An advertised group has no PoC Address: ${shortened(uri)}`);
    }
    groups.push({ group: { address, displayName }, type: type ? SESSION_TYPES[type] : SessionType.UNSPECIFIED });
  }
  return { $case: "advertisement", value: { note: document.note, groups } };
}

/** What makes a request a MESSAGE of that kind. */
export function writePage({ kind, enclosures }: Page): Contents {
  const featureTag = kind?.$case === "advertisement" ? advertisementFeatureTag : pocFeatureTag;
  return {
    headers: [["Accept-Contact", requiring(featureTag)], ...(enclosures ? enclosedHeaders(enclosures) : [])],
    body: bodyWith(kind && bodyOf(kind), enclosures?.media),
  };
}

function bodyOf(kind: Kind): TextBody | undefined {
  if (kind.$case === "advertisement") return { type: GROUP_ADVERTISEMENT_TYPE, content: documentOf(kind.value) };
  return kind.value ? { type: `${textType};charset=UTF-8`, content: kind.value } : undefined;
}

function documentOf({ note, groups }: Advertisement): string {
  return writeGroupAdvertisement({
    note,
    groups: groups.map(({ group, type }) => {
      const name = (["prearranged", "chat"] as const).find((each) => SESSION_TYPES[each] === type);
      return { uri: group.address, displayName: group.displayName, ...(name && { type: name }) };
    }),
  });
}
