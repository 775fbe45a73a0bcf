import type { HeaderField } from "@talkburst/sip";

/** The release comes first (PoC Control Plane E.4.1). */
export const product = "PoC-serv/OMA2.1 talkburst";

export const servedMethods: readonly string[] = ["INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS", "REGISTER"];

/** The rest of the registry. */
export const unservedMethods: readonly string[] = [
  "INFO",
  "MESSAGE",
  "NOTIFY",
  "PRACK",
  "PUBLISH",
  "REFER",
  "SUBSCRIBE",
];

const optionTags: readonly string[] = ["timer", "path"];
/** A PoC client may also insist that we read its Accept-Contact (RFC 3841), which we do. */
export const requirable: readonly string[] = [...optionTags, "pref"];

export const sdpType = "application/sdp";
export const pocFeatureTag = "+g.poc.talkburst";

export const server: HeaderField = ["Server", product];
export const allow: HeaderField = ["Allow", servedMethods.join(",")];
export const supported: HeaderField = ["Supported", optionTags.join(",")];
export const accept: HeaderField = ["Accept", `${sdpType},multipart/mixed`];
export const acceptEncoding: HeaderField = ["Accept-Encoding", "identity"];
