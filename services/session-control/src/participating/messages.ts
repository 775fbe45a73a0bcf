import type { Dialog, Peer } from "@talkburst/contracts/participating";
import type { Report } from "@talkburst/contracts/session";
import type { Contact, ReplyPath, Request, Respond, Statement } from "@talkburst/contracts/signalling";
import { tagged } from "../tagged.ts";
import type { UserEffect } from "./model.ts";

export function response(reply: ReplyPath, status: number, more: Partial<Respond> = {}): Respond {
  return { reply, status, unconfirmed: false, bindings: [], statement: {}, ...more };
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
  const { flow, target, route, callId, local: from, remote: to, remoteTag: toTag } = peer;
  return { user, dialogId: id, flow, method, target, route, callId, cseq, from, to, toTag, statement: {}, ...more };
}

/** How we present ourselves in a dialog: as the session's focus, under the group's identity (PoC Control Plane 5.2, 5.7). */
export function asFocus({ seat }: Dialog, more: Statement = {}): Statement {
  return { focus: seat?.focus, asserted: seat && { address: seat.focus.group, displayName: seat.groupName }, ...more };
}

export function report(
  user: string,
  { id, group }: { readonly id: string; readonly group: string },
  kind: NonNullable<Report["kind"]>,
): UserEffect & { kind: "report" } {
  return { kind: "report", group, report: { participant: id, user, kind } };
}

/** What tells one client of a user from another (RFC 5626 section 4.1). */
export function clientOf(contact: Contact): string {
  return contact.parameters["+sip.instance"] || contact.uri;
}
