import type { Flow } from "@talkburst/contracts/signalling";
import { branchOf, createAck, HeaderFields, noBody, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import { PROBER } from "../core/outbound-proxy.ts";
import { namesServer } from "../identity/seals.ts";
import { product } from "../translation/capabilities.ts";
import type { Edge } from "./edge.ts";

/** The edge that a response reaches tells the aggregate, whichever edge holds its transaction, if any does. */
export function receiveResponse(edge: Edge, response: SipResponse, flow: Flow): void {
  const { seals, requester, metrics } = edge;
  const { status, callId, cseq } = response;
  const dialog = seals.openTag(tagOf(response.from), callId);
  const sender = dialog && seals.openBranch(branchOf(response.via), dialog, cseq);
  // RFC 3261 8.1.3.3: a second Via means that it was meant for someone else.
  if (!dialog || sender === undefined || response.headers.list("via").length > 1) {
    metrics.dropped("foreign-response");
    edge.log.debug({ callId, status, remote: flow.remote }, "dropped a response to no request of ours");
    return;
  }
  metrics.response("in", cseq.method, status);
  edge.log.debug({ callId, method: cseq.method, status, remote: flow.remote }, "received a response");

  const news = requester.receive(response);
  const concernsUser = status !== 100 && cseq.method !== "CANCEL" && dialog.user !== PROBER;
  // Only the edge that holds an attempt knows whether another server is left to try.
  const mayFailOver = status >= 300 && namesServer(branchOf(response.via));
  if (concernsUser && news !== false && !mayFailOver) requester.report(response, flow, dialog);
  if (news !== undefined) return;

  void edge.peers.offerMessage(response, sender).then((holder) => {
    if (!holder && concernsUser && mayFailOver) requester.report(response, flow, dialog);
    if (holder || cseq.method !== "INVITE" || status < 300) return;
    requester.acknowledge(createAck(inviteBehind(response), response), { flow, port: flow.remote.port });
  });
}

/** The INVITE died with its edge. Its Request-URI is lost, but an ACK is matched by its branch (RFC 3261 17.2.3). */
function inviteBehind(refusal: SipResponse): SipRequest {
  const headers = HeaderFields.of([
    ...refusal.headers.copy("Via", "From"),
    ["Max-Forwards", 70],
    ["User-Agent", product],
  ]);
  return { ...refusal, kind: "request", method: "INVITE", uri: refusal.to.uri, headers, body: noBody };
}
