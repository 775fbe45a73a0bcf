import type { SipMessage } from "../message/message.ts";
import { tagOf } from "../syntax/name-address.ts";
import { branchOf } from "../syntax/via.ts";

/** RFC 3261 17.1.3. A request and its responses have the same key. */
export function clientKey(message: SipMessage): string {
  return `${message.cseq.method} ${branchOf(message.via).toLowerCase()}`;
}

/**
 * RFC 3261 17.2.3. A request and its responses have the same key; an ACK or a CANCEL finds its INVITE by giving that
 * as the method. The request's place in its call is part of the key, which serves RFC 2543's clients, who have no
 * branch, and keeps apart the calls of those who repeat one.
 */
export function serverKey(message: SipMessage, method: string = message.cseq.method): string {
  const { via } = message;
  return `${method} ${branchOf(via).toLowerCase()} ${via.host} ${via.port ?? ""} ${sequenceKey(message)}`;
}

/** What an INVITE shares with the ACK of its 2xx, which has a branch of its own (RFC 3261 13.2.2.4). */
export function sequenceKey({ callId, cseq, from }: SipMessage): string {
  return `${callId} ${cseq.number} ${tagOf(from)?.toLowerCase() ?? ""}`;
}
