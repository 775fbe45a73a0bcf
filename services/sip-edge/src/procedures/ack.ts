import { type SipRequest, serverKey, tagOf } from "@talkburst/sip";
import { ackSignal } from "../translation/signals.ts";
import type { Edge } from "./edge.ts";

/** The ACK of a refusal ends with its transaction; that of a 2xx goes on to the aggregate (RFC 3261 17.1.1.3). */
export function receiveAck(edge: Edge, ack: SipRequest): void {
  const { responder, uplink, peers } = edge;
  const acknowledged = responder.acknowledge(ack);
  if (acknowledged?.accepted === false) return;

  const tag = tagOf(ack.to);
  const dialog = edge.seals.openTag(tag, ack.callId);
  if (!dialog) {
    // RFC 3261 8.2.7: the ACK of a stateless refusal is expected, and ignored.
    if (tag?.toLowerCase() !== edge.seals.plainTag(serverKey(ack, "INVITE"))) edge.metrics.dropped("foreign-ack");
    return;
  }

  const signal = ackSignal(ack, dialog.dialogId);
  if (acknowledged) {
    uplink.report(ack.callId, dialog.user, signal);
    return;
  }
  // Another edge may be repeating the response. It settles the matter if that is a refusal.
  const offered = peers.offerMessage(ack);
  if (!acknowledgesRefusal(edge, ack)) uplink.report(ack.callId, dialog.user, signal, async () => !(await offered));
}

/** It holds for a repeated ACK too. */
export function acknowledgesRefusal({ responder }: Edge, ack: SipRequest): boolean {
  return responder.table.find(ack, "INVITE")?.refused === true;
}
