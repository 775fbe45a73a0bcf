import { isFactory } from "@talkburst/contracts";
import type { Party } from "@talkburst/contracts/call";
import type { Dialog, Peer } from "@talkburst/contracts/participating";
import type { Invitation, Report, Seat } from "@talkburst/contracts/session";
import type {
  Contact,
  DialogRequest,
  InitialRequest,
  Invite,
  ReplyPath,
  Request,
  Respond,
  Statement,
} from "@talkburst/contracts/signalling";
import { tagged } from "../tagged.ts";
import { warnings } from "../warnings.ts";
import { isDispatcher } from "./dialog/role.ts";
import { participantOf, type UserEffect } from "./model.ts";

export function response(reply: ReplyPath, status: number, more: Partial<Respond> = {}): Respond {
  return { reply, status, unconfirmed: false, bindings: [], moreWarnings: [], statement: {}, ...more };
}

export function respond(...parts: Parameters<typeof response>): UserEffect {
  return toEdge("respond", response(...parts));
}

export function toEdge(
  ...[kind, value]: ["respond", Respond] | ["request" | "cancel", Request]
): UserEffect & { kind: "edge" } {
  return { kind: "edge", command: { kind: kind === "respond" ? tagged(kind, value) : tagged(kind, value) } };
}

export function request(
  user: string,
  { id, peer }: { readonly id: string; readonly peer: Peer },
  method: string,
  cseq: number,
  more: Partial<Request> = {},
): Request {
  const { flow, target, route, callId, local: from, remote: to, remoteTag: toTag, wpsLevel, throughCore } = peer;
  return {
    user,
    dialogId: id,
    flow,
    method,
    target,
    route,
    callId,
    cseq,
    from,
    to,
    toTag,
    wpsLevel,
    throughCore,
    statement: {},
    ...more,
  };
}

/**
 * How we present ourselves in a dialog: as the session's focus, under the group's identity, or to an invitee of the
 * conference factory under its inviter's (PoC Control Plane 5.2, 5.7). A Pre-established Session is a focus of its own.
 */
export function asFocus(dialog: Dialog, more: Statement = {}): Statement {
  const { seat, peer, standing } = dialog;
  const dispatcher = isDispatcher(dialog) || undefined;
  if (standing) return { focus: standing.focus, dispatcher, ...more };
  const group = seat && { address: seat.focus.group, displayName: seat.groupName };
  const asserted = peer.ours && group && isFactory(group.address) ? peer.local : group;
  return { focus: seat?.focus, asserted, dispatcher, ...more };
}

/** An invitation comes from the group, or without one from the caller. */
export function inviterOf({ focus, groupName }: Seat, { caller }: Invitation): Party {
  return isFactory(focus.group) ? caller : { address: focus.group, displayName: groupName };
}

/** The dialog that a client's request makes (RFC 3261 12.1.1). */
export function peerOf(request: Invite | InitialRequest, contact: Contact): Peer {
  const { callId, to: local, from: remote, fromTag: remoteTag, cseq: remoteCseq, content, reply } = request;
  return {
    callId,
    ours: false,
    local,
    remote,
    remoteTag,
    target: contact.uri,
    route: content.recordRoute,
    flow: reply.flow,
    remoteCseq,
    allowsUpdate: content.allow.includes("UPDATE"),
    language: content.language,
  };
}

/** RFC 3261 12.2.2. */
export function refuseStranger(peer: Peer, request: DialogRequest): UserEffect | undefined {
  const { reply } = request;
  if (request.callId !== peer.callId || request.fromTag !== (peer.remoteTag ?? request.fromTag))
    return respond(reply, 481);
  // Tags travel in the clear, so from another address they do not prove who is speaking.
  if (!request.authenticated && reply.flow.remote.address !== peer.flow.remote.address) return respond(reply, 401);
  const isStale = request.cseq < (peer.remoteCseq ?? 0);
  return isStale ? respond(reply, 500, { warning: warnings.own("CSeq is out of order") }) : undefined;
}

export function report(
  user: string,
  from: Pick<Dialog, "id" | "group" | "participant">,
  kind: NonNullable<Report["kind"]>,
): UserEffect & { kind: "report" } {
  return { kind: "report", group: from.group, report: { participant: participantOf(from), user, kind } };
}

/** What tells one client of a user from another (RFC 5626 section 4.1). */
export function clientOf(contact: Contact): string {
  return contact.parameters["+sip.instance"] || contact.uri;
}
