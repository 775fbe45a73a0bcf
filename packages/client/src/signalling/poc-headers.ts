import {
  addressOf,
  bodyParts,
  type Contents,
  formatNameAddress,
  type HeaderField,
  type NameAddress,
  parseNameAddress,
  parseParameterised,
  parseUri,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  sdpOf,
} from "@talkburst/sip";
import type { Party, Session, SessionType } from "../api/session.ts";
import { warningOf } from "./refusal.ts";

/** What makes this client's SIP that of OMA PoC: its tokens, and where it reads the facts of a session. */

/** PoC Control Plane E.4.1. */
export const PRODUCT = "PoC-client/OMA2.1 talkburst";
const FEATURE_TAG = "+g.poc.talkburst";

export const METHODS: readonly string[] = ["INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS"];
export const OPTION_TAGS: readonly string[] = ["timer", "answermode"];

export const capabilities: readonly HeaderField[] = [
  ["Allow", METHODS.join(", ")],
  ["Supported", OPTION_TAGS.join(", ")],
];

/** 6.1.3.3.2 step 3. */
export const acceptContact: HeaderField = ["Accept-Contact", `*;${FEATURE_TAG};require;explicit`];

const sessionTypes: readonly SessionType[] = ["prearranged", "chat", "adhoc", "1-1"];

export type SessionFacts = Pick<Session, "identity" | "callId" | "type" | "group" | "caller" | "confirmed" | "warning">;

export function contactField(uri: string): HeaderField {
  return ["Contact", formatNameAddress({ uri, parameters: { [FEATURE_TAG]: "" } })];
}

export function sdpBody(content: string): Contents["body"] {
  return { type: "application/sdp", content };
}

export function sdpIn(message: SipMessage): string | undefined {
  const parts = bodyParts(message);
  return Array.isArray(parts) ? sdpOf(parts) : undefined;
}

export function firstAddress(message: SipMessage, header: string): NameAddress | undefined {
  return parseNameAddress(message.headers.list(header)[0] ?? "");
}

function sessionParameter(uri: string): string | undefined {
  const parsed = parseUri(uri);
  return parsed?.scheme === "foreign" ? undefined : parsed?.parameters.get("session")?.toLowerCase();
}

function sessionTypeOf(uri: string): SessionType | undefined {
  return sessionTypes.find((type) => type === sessionParameter(uri));
}

/** The Request-URI that calls a group (6.1.3.3.2 steps 2 and 4). A session type that it names already is kept. */
export function groupTarget(group: string, type: SessionType): string {
  if (typeof group !== "string" || addressOf(group) === undefined || group.includes("?")) {
    throw new TypeError(`the group is ${JSON.stringify(group)}; it must be a URI such as sip:crew@example.org`);
  }
  return sessionParameter(group) === undefined ? `${group};session=${type}` : group;
}

function partyOf({ uri, displayName }: NameAddress): Party {
  return { uri: addressOf(uri) ?? uri, displayName };
}

/** 6.1.3.3.2, on receiving the 200. */
export function factsOfAnswer(invite: SipRequest, answer: SipResponse): SessionFacts {
  const identity = firstAddress(answer, "contact")?.uri ?? invite.uri;
  return {
    identity,
    callId: invite.callId,
    type: sessionTypeOf(identity) ?? sessionTypeOf(invite.uri),
    group: partyOf(firstAddress(answer, "p-asserted-identity") ?? invite.to),
    caller: undefined,
    confirmed: parseParameterised(answer.headers.get("p-answer-state") ?? "")?.value !== "unconfirmed",
    warning: warningOf(answer),
  };
}

/** 6.2.1.1 steps 4, 5 and 7. A group invites in its own name; without one, the caller does. */
export function factsOfInvitation(invite: SipRequest): SessionFacts {
  const identity = firstAddress(invite, "contact")?.uri ?? invite.from.uri;
  const type = sessionTypeOf(identity);
  const asserted = firstAddress(invite, "p-asserted-identity") ?? invite.from;
  const originator = partyOf({ ...asserted, displayName: asserted.displayName || invite.from.displayName });
  const referrer = firstAddress(invite, "referred-by");
  const ofGroup = type !== "adhoc" && type !== "1-1";
  const caller = referrer ? partyOf(referrer) : ofGroup ? undefined : originator;
  const hidden = /\bid\b/i.test(invite.headers.all("privacy").join(";"));
  return {
    identity,
    callId: invite.callId,
    type,
    group: ofGroup ? originator : undefined,
    caller: hidden ? undefined : caller,
    confirmed: true,
    warning: undefined,
  };
}

/** 6.2.1.2 and 6.2.1.3. They leave two cases open: a plain `Manual` rings, and no header leaves it to the setting. */
export function answersAutomatically(invite: SipRequest, setting: "auto" | "manual", inSession: boolean): boolean {
  const asked = parseParameterised(invite.headers.get("answer-mode") ?? "");
  if (asked?.value === "manual" && asked.parameters.has("require")) return false;
  if (parseParameterised(invite.headers.get("priv-answer-mode") ?? "")?.value === "auto") return !inSession;
  return setting === "auto" && asked?.value !== "manual";
}
