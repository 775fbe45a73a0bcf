import type { HeaderField } from "@talkburst/sip";
import { BIT_MAP_TYPE, CONFERENCE_INFO_TYPE, RESOURCE_LISTS_TYPE, SIPFRAG_TYPE } from "@talkburst/sip-bodies";

/** The release comes first (PoC Control Plane E.4.1). */
export const product = "PoC-serv/OMA2.1 talkburst";

export const servedMethods: readonly string[] = [
  "INVITE",
  "ACK",
  "CANCEL",
  "BYE",
  "UPDATE",
  "OPTIONS",
  "REGISTER",
  "REFER",
  "SUBSCRIBE",
  "NOTIFY",
];

/** The rest of the registry. */
export const unservedMethods: readonly string[] = ["INFO", "MESSAGE", "PRACK", "PUBLISH"];

/** What a client can make use of in a dialog that we begin. An INVITE over UDP has no bytes to spare for the rest. */
const dialogTags: readonly string[] = ["timer", "multiple-refer", "norefersub"];
const optionTags: readonly string[] = [...dialogTags, "path", "recipient-list-invite", "resource-priority"];
/** A PoC client may also insist that we read its Accept-Contact (RFC 3841), which we do. */
export const requirable: readonly string[] = [...optionTags, "pref"];

/** The event packages, with the type of their notifications. */
export const eventTypes: ReadonlyMap<string, string> = new Map([
  ["conference", CONFERENCE_INFO_TYPE],
  ["refer", SIPFRAG_TYPE],
]);

export const sdpType = "application/sdp";
export const bodyTypes: readonly string[] = [sdpType, "multipart/mixed", RESOURCE_LISTS_TYPE, BIT_MAP_TYPE];

export const pocFeaturePrefix = "+g.poc.";
export const pocFeatureTag = "+g.poc.talkburst";
export const dispatcherFeatureTag = "+g.poc.dispatcher";

export const server: HeaderField = ["Server", product];
export const allow: HeaderField = ["Allow", servedMethods.join(",")];
/** Only a REFER makes a subscription to "refer" (RFC 3515 2.4.4), so that package is not on offer. */
export const allowEvents: HeaderField = ["Allow-Events", "conference"];
export const supported: HeaderField = ["Supported", optionTags.join(",")];
export const supportedInDialog: HeaderField = ["Supported", dialogTags.join(",")];
export const accept: HeaderField = ["Accept", bodyTypes.join(",")];
export const acceptEncoding: HeaderField = ["Accept-Encoding", "identity"];
export const acceptResourcePriority: HeaderField = ["Accept-Resource-Priority", "wps.0,wps.1,wps.2,wps.3,wps.4"];

/** The answer to OPTIONS (RFC 3261 11.2, RFC 6665 4.4.4, RFC 4412 4.4). */
export const capabilities: readonly HeaderField[] = [
  allow,
  allowEvents,
  supported,
  accept,
  acceptEncoding,
  acceptResourcePriority,
];
