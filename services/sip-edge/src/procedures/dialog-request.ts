import { tagOf, transactionTimeout } from "@talkburst/sip";
import { PROBER } from "../core/outbound-proxy.ts";
import { isAnswer, outOfReach, overloaded } from "../translation/answer.ts";
import { withParticulars } from "../translation/particulars.ts";
import { replyPathOf } from "../translation/reply-path.ts";
import { type Arrival, dialogRequestSignal } from "../translation/signals.ts";
import { isReliable } from "../transport/hop.ts";
import type { Edge } from "./edge.ts";

/** Of a transaction's life; the rest is for a 503 to arrive in. */
const PATIENCE = 7 / 8;
/** A client that has said BYE is gone whatever we answer, and its seat would stay taken until the session timer. */
const BYE_PATIENCE_MS = 30 * 60_000;

/** A request within a dialog. Our tag is the capability, so the edge does not challenge it. */
export function receiveDialogRequest(edge: Edge, arrival: Arrival): void {
  const { request, flow } = arrival;
  const { responder, seals, authenticator } = edge;
  const opened = seals.openTag(tagOf(request.to), request.callId);
  const dialog = opened?.user === PROBER ? undefined : opened;
  // RFC 3261 12.2.2.
  if (!dialog || responder.full) {
    responder.respondOnce(request, flow, dialog ? overloaded : { status: 481 });
    return;
  }

  const read = withParticulars(arrival, edge);
  if (isAnswer(read)) {
    responder.respondOnce(request, flow, read);
    return;
  }

  const served = responder.open(request, flow, true);
  if (isReliable(flow)) edge.transports.streams.keepWhileIdle(flow);
  const isBye = request.method === "BYE";
  const patience = isBye ? BYE_PATIENCE_MS : PATIENCE * transactionTimeout(edge.timers);
  const queued = edge.uplink.inTurn(request.callId, patience, async (deliver) => {
    const claim = flow.trusted ? undefined : authenticator.claimOf(request, flow);
    const verdict = claim?.user === dialog.user ? await authenticator.verify(claim, request) : undefined;
    served.stale = verdict === "stale";
    const reply = replyPathOf(request, flow, served.tag, seals);
    const signal = dialogRequestSignal(read, reply, dialog.dialogId, flow.trusted || verdict === "digest");
    if (!(await deliver(dialog.user, signal))) responder.respond(request, outOfReach);
  });
  if (!queued) responder.respondOnce(request, flow, overloaded);
  else if (isBye && !edge.bus.connected) responder.respond(request, { status: 200 });
}
