import { type Connect, ConnectSessionType } from "@talkburst/floor-protocol";
import {
  addressOf,
  parseParameterised,
  parseUri,
  type SipMessage,
  type SipRequest,
  type SipResponse,
} from "@talkburst/sip";
import type { Ringing } from "../api/client.ts";
import type { DispatchRole, DispatchType, Party, Session, SessionType } from "../api/session.ts";
import { readEnclosures } from "./enclosures.ts";
import { firstAddress, namesDispatcher } from "./poc-headers.ts";
import { warningsOf } from "./refusal.ts";

export type SessionFacts = Pick<
  Session,
  "identity" | "callId" | "type" | "group" | "caller" | "confirmed" | "warnings" | "enclosures" | "dispatch" | "role"
>;

const sessionTypes: readonly SessionType[] = ["prearranged", "chat", "adhoc", "1-1"];
const dispatchTypes: readonly DispatchType[] = ["entire-group", "sub-group"];

const connectTypes: Readonly<Record<number, SessionType>> = {
  [ConnectSessionType.oneToOne]: "1-1",
  [ConnectSessionType.adHoc]: "adhoc",
  [ConnectSessionType.prearranged]: "prearranged",
  [ConnectSessionType.chat]: "chat",
};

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

export function dispatchTypeIn(...uris: string[]): DispatchType | undefined {
  return chosen("dispatch", dispatchTypes, ...uris);
}

/** The Contact, if it names a PoC Session (5.7). The conference URI of a Pre-established Session has no session type. */
export function sessionIdentityIn(message: SipMessage): string | undefined {
  const uri = firstAddress(message, "contact")?.uri;
  return uri !== undefined && uriParameter(uri, "session") !== undefined ? uri : undefined;
}

/** Ports and parameters follow the transport, and so say nothing. */
export function sameSession(one: string, other: string | undefined): boolean {
  return other !== undefined && (addressOf(one) ?? one) === (addressOf(other) ?? other);
}

/** 6.2.1.1 step 5. */
function unlessHidden(party: Party | undefined, request: SipRequest): Party | undefined {
  const hidden = /\bid\b/i.test(request.headers.all("privacy").join(";"));
  return hidden && !isAnonymous(party?.uri ?? "") ? undefined : party;
}

/** The Authenticated Originator's PoC Address (5.2), with its nick name. */
function originatorOf(request: SipRequest): Party {
  const asserted = firstAddress(request, "p-asserted-identity") ?? request.from;
  return partyOf({ ...asserted, displayName: asserted.displayName || request.from.displayName });
}

export function senderOf(request: SipRequest): Party | undefined {
  return unlessHidden(originatorOf(request), request);
}

/** Whose Discrete Media the server passes on. */
export function referrerOf(request: SipRequest): Party | undefined {
  const referrer = firstAddress(request, "referred-by");
  return unlessHidden(referrer && partyOf(referrer), request);
}

function partyOf({ uri, displayName }: Party): Party {
  return { uri: addressOf(uri) ?? uri, displayName };
}

function hasGroup(type: SessionType | undefined): boolean {
  return type !== "adhoc" && type !== "1-1";
}

/** 6.1.3.3.2, on receiving a 180. */
export function ringingOf(response: SipResponse): Ringing {
  const identity = firstAddress(response, "contact")?.uri;
  const dispatch = dispatchTypeIn(identity ?? "", firstAddress(response, "p-asserted-identity")?.uri ?? "");
  return { identity, dispatch, warning: warningsOf(response.headers.list("warning"))[0] };
}

/** 6.1.3.3.2, on receiving the 200. What it leaves out is as the 180 had it. */
export function factsOfAnswer(
  invite: SipRequest,
  answer: SipResponse,
  toFactory: boolean,
  rung?: Ringing,
): SessionFacts {
  const identity = firstAddress(answer, "contact")?.uri ?? rung?.identity ?? invite.uri;
  const asserted = firstAddress(answer, "p-asserted-identity") ?? invite.to;
  const type = chosen("session", sessionTypes, identity, invite.uri);
  const dispatch = dispatchTypeIn(identity, asserted.uri) ?? rung?.dispatch;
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
  const dispatch = dispatchTypeIn(identity, asserted.uri);
  const originator = originatorOf(invite);
  const referrer = firstAddress(invite, "referred-by");
  const caller = referrer ? partyOf(referrer) : hasGroup(type) ? undefined : originator;
  return {
    identity,
    callId: invite.callId,
    type,
    group: hasGroup(type) ? originator : undefined,
    caller: unlessHidden(caller, invite),
    confirmed: true,
    warnings: [],
    enclosures: readEnclosures(invite),
    dispatch,
    role: dispatch && (canDispatch && namesDispatcher(invite) ? "dispatcher" : "fleet-member"),
  };
}

/** 5.7. `call` is the client's own, if the Connect answers one. A Connect invites nobody to be the dispatcher. */
export function factsOfConnect(
  connect: Connect,
  dialog: { readonly callId: string; readonly target: string },
  call?: { readonly target: string; readonly role?: DispatchRole },
): SessionFacts {
  const {
    sessionIdentity: identity = dialog.target,
    groupIdentity,
    groupName = "",
    inviterUri,
    inviterName = "",
  } = connect;
  const type = connectTypes[connect.sessionType] ?? chosen("session", sessionTypes, identity);
  const dispatch = dispatchTypeIn(identity, groupIdentity ?? "", call?.target ?? "");
  return {
    identity,
    callId: dialog.callId,
    type,
    group: hasGroup(type) && groupIdentity ? partyOf({ uri: groupIdentity, displayName: groupName }) : undefined,
    caller: inviterUri && !call ? partyOf({ uri: inviterUri, displayName: inviterName }) : undefined,
    confirmed: true,
    warnings: [],
    enclosures: {},
    dispatch,
    role: dispatch && (call?.role ?? "fleet-member"),
  };
}
