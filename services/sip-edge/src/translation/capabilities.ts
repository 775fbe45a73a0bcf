import type { HeaderField } from "@talkburst/sip";
import {
  BIT_MAP_TYPE,
  CONFERENCE_INFO_TYPE,
  GROUP_ADVERTISEMENT_TYPE,
  POC_SETTINGS_TYPE,
  REGINFO_TYPE,
  RESOURCE_LISTS_TYPE,
  SIPFRAG_TYPE,
} from "@talkburst/sip-bodies";

/** The release comes first (PoC Control Plane E.4.1). */
export const product = "PoC-serv/OMA2.1 talkburst";

export const dialogMethods: readonly string[] = [
  "INVITE",
  "ACK",
  "CANCEL",
  "BYE",
  "UPDATE",
  "OPTIONS",
  "REFER",
  "SUBSCRIBE",
  "NOTIFY",
  "MESSAGE",
];
export const servedMethods: readonly string[] = [...dialogMethods, "REGISTER", "PUBLISH"];

/** The rest of the registry. */
export const unservedMethods: readonly string[] = ["INFO", "PRACK"];

/** What a client can make use of in a dialog that we begin. An INVITE over UDP has no bytes to spare for the rest. */
const dialogTags: readonly string[] = ["timer", "multiple-refer", "norefersub"];
const optionTags: readonly string[] = [
  ...dialogTags,
  "path",
  "outbound",
  "recipient-list-invite",
  "recipient-list-message",
  "resource-priority",
];
/** A PoC client may also insist that we read its Accept-Contact (RFC 3841), which we do. */
export const requirable: readonly string[] = [...optionTags, "pref"];

/** The event packages, with the type of their notifications. */
export const eventTypes: ReadonlyMap<string, string> = new Map([
  ["conference", CONFERENCE_INFO_TYPE],
  ["refer", SIPFRAG_TYPE],
]);

export const settingsEvent = "poc-settings";

export const sdpType = "application/sdp";
export const textType = "text/plain";
const listTypes: readonly string[] = ["multipart/mixed", RESOURCE_LISTS_TYPE, BIT_MAP_TYPE];

export function bodyTypesOf(method: string): readonly string[] {
  switch (method) {
    case "MESSAGE":
      return [textType, GROUP_ADVERTISEMENT_TYPE, ...listTypes];
    case "PUBLISH":
      return [POC_SETTINGS_TYPE];
    case "NOTIFY":
      return [REGINFO_TYPE];
    default:
      return [sdpType, ...listTypes];
  }
}

export const pocFeaturePrefix = "+g.poc.";
export const pocFeatureTag = "+g.poc.talkburst";
export const advertisementFeatureTag = "+g.poc.groupad";
export const dispatcherFeatureTag = "+g.poc.dispatcher";

export const server: HeaderField = ["Server", product];
export const allow: HeaderField = ["Allow", servedMethods.join(",")];
/** RFC 3261 13.2.1: what can be sent within the dialog. */
export const allowInDialog: HeaderField = ["Allow", dialogMethods.join(",")];
/** Only a REFER makes a subscription to "refer" (RFC 3515 2.4.4), so that package is not on offer. */
export const allowEvents: HeaderField = ["Allow-Events", "conference"];
export const supported: HeaderField = ["Supported", optionTags.join(",")];
export const supportedInDialog: HeaderField = ["Supported", dialogTags.join(",")];
export const acceptEncoding: HeaderField = ["Accept-Encoding", "identity"];
export const acceptResourcePriority: HeaderField = ["Accept-Resource-Priority", "wps.0,wps.1,wps.2,wps.3,wps.4"];

/** For a 415. */
export function acceptFor(...methods: string[]): HeaderField {
  return ["Accept", [...new Set(methods.flatMap(bodyTypesOf))].join(",")];
}

/** For a 489. What can be published cannot be subscribed to. */
export function allowEventsFor(method: string): HeaderField {
  return method === "PUBLISH" ? ["Allow-Events", settingsEvent] : allowEvents;
}

/** The answer to OPTIONS (RFC 3261 11.2, RFC 6665 4.4.4, RFC 3903 7, RFC 4412 4.4). */
export const capabilities: readonly HeaderField[] = [
  allow,
  ["Allow-Events", `${allowEvents[1]},${settingsEvent}`],
  supported,
  acceptFor("INVITE", "MESSAGE", "PUBLISH"),
  acceptEncoding,
  acceptResourcePriority,
];
