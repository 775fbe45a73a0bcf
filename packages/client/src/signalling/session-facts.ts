import {
  addressOf,
  type NameAddress,
  parseParameterised,
  parseUri,
  type SipRequest,
  type SipResponse,
} from "@talkburst/sip";
import type { DispatchType, Party, Session, SessionType } from "../api/session.ts";
import { readEnclosures } from "./enclosures.ts";
import { firstAddress, namesDispatcher } from "./poc-headers.ts";
import { warningsOf } from "./refusal.ts";

export type SessionFacts = Pick<
  Session,
  "identity" | "callId" | "type" | "group" | "caller" | "confirmed" | "warnings" | "enclosures" | "dispatch" | "role"
>;

const sessionTypes: readonly SessionType[] = ["prearranged", "chat", "adhoc", "1-1"];
const dispatchTypes: readonly DispatchType[] = ["entire-group", "sub-group"];

export function uriParameter(uri: string, name: string): string | undefined {
  const parsed = parseUri(uri);
  return parsed?.scheme === "foreign" ? undefined : parsed?.parameters.get(name)?.toLowerCase();
}

/** PoC Control Plane 5.9. */
export function isAnonymous(uri: string): boolean {
  return addressOf(uri)?.endsWith("@anonymous.invalid") ?? false;
}

/** The first of the URIs to have a known value for the parameter decides. */
function chosen<Value extends string>(name: string, known: readonly Value[], ...uris: string[]): Value | undefined {
  return uris.flatMap((uri) => known.filter((value) => value === uriParameter(uri, name)))[0];
}

function partyOf({ uri, displayName }: NameAddress): Party {
  return { uri: addressOf(uri) ?? uri, displayName };
}

function hasGroup(type: SessionType | undefined): boolean {
  return type !== "adhoc" && type !== "1-1";
}

/** 6.1.3.3.2, on receiving the 200. */
export function factsOfAnswer(invite: SipRequest, answer: SipResponse, toFactory: boolean): SessionFacts {
  const identity = firstAddress(answer, "contact")?.uri ?? invite.uri;
  const asserted = firstAddress(answer, "p-asserted-identity") ?? invite.to;
  const type = chosen("session", sessionTypes, identity, invite.uri);
  const dispatch = chosen("dispatch", dispatchTypes, identity, asserted.uri);
  return {
    identity,
    callId: invite.callId,
    type,
    group: hasGroup(type) && !toFactory ? partyOf(asserted) : undefined,
    caller: undefined,
    confirmed: parseParameterised(answer.headers.get("p-answer-state") ?? "")?.value !== "unconfirmed",
    warnings: warningsOf(answer.headers.list("warning")),
    enclosures: {},
    dispatch,
    role: dispatch && (namesDispatcher(answer) ? "dispatcher" : "fleet-member"),
  };
}

/** 6.2.1.1 steps 4, 5 and 7, and 6.2.1.2 step 2. A group invites in its own name; without one, the caller does. */
export function factsOfInvitation(invite: SipRequest, canDispatch: boolean): SessionFacts {
  const identity = firstAddress(invite, "contact")?.uri ?? invite.from.uri;
  const type = chosen("session", sessionTypes, identity);
  const asserted = firstAddress(invite, "p-asserted-identity") ?? invite.from;
  const dispatch = chosen("dispatch", dispatchTypes, identity, asserted.uri);
  const originator = partyOf({ ...asserted, displayName: asserted.displayName || invite.from.displayName });
  const referrer = firstAddress(invite, "referred-by");
  const caller = referrer ? partyOf(referrer) : hasGroup(type) ? undefined : originator;
  const hidden = /\bid\b/i.test(invite.headers.all("privacy").join(";"));
  return {
    identity,
    callId: invite.callId,
    type,
    group: hasGroup(type) ? originator : undefined,
    caller: hidden && !isAnonymous(caller?.uri ?? "") ? undefined : caller,
    confirmed: true,
    warnings: [],
    enclosures: readEnclosures(invite),
    dispatch,
    role: dispatch && (canDispatch && namesDispatcher(invite) ? "dispatcher" : "fleet-member"),
  };
}
