import type { Flow } from "@talkburst/contracts/signalling";
import { type Malformed, noteSource, type SipMessage, type SipRequest, tagOf } from "@talkburst/sip";
import { capabilities } from "../translation/capabilities.ts";
import { readContent } from "../translation/content.ts";
import { thirdPartyOf } from "../translation/core-registration.ts";
import { inspect } from "../translation/inspection.ts";
import { refuseInsecure } from "../translation/sips.ts";
import { isReliable } from "../transport/hop.ts";
import { receiveAck } from "./ack.ts";
import { receiveCancel } from "./cancel.ts";
import { receiveDialogRequest } from "./dialog-request.ts";
import type { Edge } from "./edge.ts";
import { receiveInitialRequest } from "./initial-request.ts";
import { procedureFor } from "./methods.ts";
import { receiveResponse } from "./response.ts";

/** Everything that comes in over SIP. No message can throw out of here. */
export function receive(edge: Edge, message: SipMessage | Malformed, flow: Flow): void {
  const { address, port } = flow.remote;
  try {
    if (message.kind === "response") receiveResponse(edge, message, flow);
    else if (message.kind === "request") receiveRequest(edge, noteSource(message, address, port), flow);
    else receiveMalformed(edge, noteSource(message, address, port), flow);
  } catch (error) {
    edge.metrics.dropped("internal-error");
    edge.log.error({ err: error, callId: message.headers.get("call-id") }, "could not handle a message");
  }
}

function receiveMalformed({ metrics, log, responder }: Edge, message: Malformed, flow: Flow): void {
  const { cause, detail, method, headers } = message;
  const [via] = headers.list("via");
  metrics.malformed(cause);
  // Neither a response nor an ACK is ever answered (RFC 3261 18.3, 17.1.1.3).
  if (method !== undefined && method !== "ACK" && via !== undefined) {
    responder.refuseMalformed(message, via, flow);
  } else {
    metrics.dropped(cause);
    log.debug({ callId: headers.get("call-id"), remote: flow.remote, detail }, "dropped a malformed message");
  }
}

function receiveRequest(edge: Edge, request: SipRequest, flow: Flow): void {
  const { method, callId } = request;
  const held = method === "ACK" ? undefined : edge.responder.absorb(request);
  if (held) {
    // If the original reached another edge, the aggregate answers through that one.
    if (!held.answered && !isReliable(flow)) void edge.peers.offerMessage(request);
    return;
  }
  edge.metrics.request("in", method, flow.transport);
  edge.log.debug({ callId, method, remote: flow.remote }, "received a request");
  if (method === "ACK") receiveAck(edge, request);
  else if (method === "CANCEL") receiveCancel(edge, request, flow);
  else serve(edge, request, flow);
}

function serve(edge: Edge, request: SipRequest, flow: Flow): void {
  const { method } = request;
  const reading = readContent(request);
  const thirdParty = thirdPartyOf(request, flow, edge);
  // A core encloses what its operator has chosen, and none of it is needed.
  const refused =
    inspect(request, thirdParty ? { ...reading, parts: [] } : reading) ?? refuseInsecure(request, flow, edge.settings);
  const arrival = { request, flow, content: reading.content, parts: reading.parts, thirdParty };
  const procedure = procedureFor(request);

  if (refused) edge.responder.respondOnce(request, flow, refused);
  else if (procedure) receiveInitialRequest(edge, arrival, procedure);
  else if (method === "OPTIONS" && tagOf(request.to) === undefined) {
    // RFC 3261 11.2.
    edge.responder.respondOnce(request, flow, { status: 200, headers: capabilities });
  } else receiveDialogRequest(edge, arrival);
}
