/** What the encoder and the decoder both know about the bytes. */

export const RTCP_VERSION = 2;
export const RTCP_APP = 204;
/** `PoC1` in ASCII. MBCP uses it too. */
export const APP_NAME = 0x506f_4331;
export const HEADER_BYTES = 12;
export const MAX_TEXT_BYTES = 255;

/** SDES item types and field ids. Both are followed by a length and a value, and their numbers do not overlap. */
export const Field = {
  cname: 1,
  name: 2,
  participants: 100,
  stopTalkingTime: 101,
  priority: 102,
  timestamp: 103,
  alertMargin: 104,
  privacy: 105,
  anonymousUri: 106,
  duration: 110,
  text: 111,
  messageSequence: 112,
} as const;

export const IGNORE_SEQUENCE = 0x8000;
export const MANUAL_ANSWER_OVERRIDE = 0x80;
export const ACK_REASON_BITS = 11;

/** The items of Connect, in their order on the wire. */
export const CONNECT_ITEMS = [
  { key: "inviterUri", flag: 0x8000, type: Field.cname },
  { key: "inviterName", flag: 0x4000, type: Field.name },
  { key: "sessionIdentity", flag: 0x2000, type: Field.cname },
  { key: "groupName", flag: 0x1000, type: Field.name },
  { key: "groupIdentity", flag: 0x0800, type: Field.cname },
] as const;
