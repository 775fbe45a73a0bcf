import {
  type BodyPart,
  bodyParts,
  type Contents,
  formatNameAddress,
  type HeaderField,
  type HeaderFieldsInit,
  type NameAddress,
  parseNameAddress,
  parseParameterised,
  type SipMessage,
  sdpOf,
} from "@talkburst/sip";

/** What makes this client's SIP that of OMA PoC: its tokens and feature tags. */

/** PoC Control Plane E.4.1. */
export const PRODUCT = "PoC-client/OMA2.1 talkburst";
const FEATURE_TAG = "+g.poc.talkburst";
const DISPATCHER_TAG = "+g.poc.dispatcher";
const GROUP_ADVERTISEMENT_TAG = "+g.poc.groupad";
/** Talkburst's own: the client wants the speech of all its sessions at once. */
const HEARS_ALL_TAG = "+g.talkburst.hears-all";
/** Multicast PoC 6.1.1. */
const MULTICAST_TAG = "+g.poc.multicast";
/** These three are Talkburst's own. */
export const MULTICAST_PACKAGE = "poc-multicast";
export const SESSION_KEY_HEADER = "PoC-Session-Key";
export const MEDIA_ID_HEADER = "PoC-Media-Id";
/** 5.9. */
export const ANONYMOUS_URI = "sip:anonymous@anonymous.invalid";

export const METHODS: readonly string[] = [
  "INVITE",
  "ACK",
  "CANCEL",
  "BYE",
  "UPDATE",
  "OPTIONS",
  "NOTIFY",
  "MESSAGE",
  "INFO",
];
export const OPTION_TAGS: readonly string[] = ["timer", "answermode"];

export const allow: HeaderField = ["Allow", METHODS.join(", ")];

export const capabilities: readonly HeaderField[] = [allow, ["Supported", OPTION_TAGS.join(", ")]];

/** RFC 6086 5.2. An empty one takes no package. */
export function recvInfo(multicast: boolean): HeaderField {
  return ["Recv-Info", multicast ? MULTICAST_PACKAGE : ""];
}

/** 6.1.3.3.2 step 3. */
export const acceptContact: HeaderField = ["Accept-Contact", `*;${FEATURE_TAG};require;explicit`];

/** On a REFER that transfers the dispatcher role. */
export const acceptDispatcher: HeaderField = ["Accept-Contact", `*;${DISPATCHER_TAG};require;explicit`];

export const acceptGroupAdvertisements: HeaderField = [
  "Accept-Contact",
  `*;${GROUP_ADVERTISEMENT_TAG};require;explicit`,
];

/** What a Contact says of the client (RFC 3840, RFC 5626). */
export interface Features {
  readonly instance: string;
  readonly regId?: number;
  readonly talkburst?: boolean;
  readonly dispatcher?: boolean;
  readonly groupAdvertisements?: boolean;
  readonly hearsAll?: boolean;
  readonly multicast?: boolean;
}

export function contactField(uri: string, features: Features): HeaderField {
  const flag = (set: boolean | undefined): string | undefined => (set ? "" : undefined);
  const parameters = {
    [FEATURE_TAG]: flag(features.talkburst),
    [DISPATCHER_TAG]: flag(features.dispatcher),
    [GROUP_ADVERTISEMENT_TAG]: flag(features.groupAdvertisements),
    [HEARS_ALL_TAG]: flag(features.hearsAll),
    [MULTICAST_TAG]: flag(features.multicast),
    "+sip.instance": `<${features.instance}>`,
    "reg-id": features.regId?.toString(),
  };
  return ["Contact", formatNameAddress({ uri, parameters })];
}

/** 5.8, RFC 4412. */
export function priorityField(wpsLevel: number | undefined): HeaderFieldsInit[number] {
  return ["Resource-Priority", wpsLevel === undefined ? undefined : `wps.${wpsLevel}`];
}

/** Whether the server says that this client is the dispatcher, or asks it to be (6.2.1.2 step 2b). */
export function namesDispatcher(message: SipMessage): boolean {
  const wanted = message.headers.list("accept-contact").map(parseParameterised);
  return [firstAddress(message, "contact"), ...wanted].some((value) => value?.parameters.has(DISPATCHER_TAG));
}

export function sdpBody(content: string): Contents["body"] {
  return { type: "application/sdp", content };
}

/** A body that cannot be read has none. */
export function partsIn(message: SipMessage): BodyPart[] {
  const parts = bodyParts(message);
  return Array.isArray(parts) ? parts : [];
}

export function sdpIn(message: SipMessage): string | undefined {
  return sdpOf(partsIn(message));
}

export function firstAddress(message: SipMessage, header: string): NameAddress | undefined {
  return parseNameAddress(message.headers.list(header)[0] ?? "");
}
