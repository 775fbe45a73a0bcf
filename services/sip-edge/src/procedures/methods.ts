import type { Signal } from "@talkburst/contracts/signalling";
import { type SipRequest, tagOf } from "@talkburst/sip";
import type { Served } from "../transactions/responder.ts";
import { type Answer, isAnswer, refusal } from "../translation/answer.ts";
import { coreRegisterSignal } from "../translation/core-registration.ts";
import { particularsOfMessage, targetOf, withParticulars } from "../translation/particulars.ts";
import { publishSignal } from "../translation/publication.ts";
import { replyPathOf } from "../translation/reply-path.ts";
import { type Arrival, messageSignal, openingSignal, registerSignal } from "../translation/signals.ts";
import type { Edge } from "./edge.ts";

/** Makes a request outside a dialog, whose sender is known and admitted, a signal for that user's aggregate. */
export type Procedure = (edge: Edge, arrival: Arrival, user: string, served: Served) => Signal | Answer;

/** Undefined for what is not to be authenticated. Some clients repeat a To tag when they refresh a REGISTER or PUBLISH. */
export function procedureFor({ method, to }: SipRequest): Procedure | undefined {
  if (method === "REGISTER") return register;
  if (method === "PUBLISH") return publish;
  if (tagOf(to) !== undefined) return undefined;
  if (method === "MESSAGE") return page;
  return ["INVITE", "REFER", "SUBSCRIBE"].includes(method) ? openDialog : undefined;
}

function register({ addresses, seals }: Edge, arrival: Arrival, user: string, served: Served): Signal | Answer {
  const { request, flow } = arrival;
  // RFC 3261 10.3 step 4.
  if (addresses.addressIn(request.to.uri, flow.local) !== user) return refusal(403, "To is not the user's own address");
  const reply = replyPathOf(request, flow, served.tag, seals);
  return arrival.thirdParty ? coreRegisterSignal(arrival, reply, user) : registerSignal(arrival, reply);
}

/** RFC 3903 6 step 1: the Request-URI names whose state it is. */
function publish(edge: Edge, arrival: Arrival, user: string, served: Served): Signal | Answer {
  const target = targetOf(arrival, edge);
  if (isAnswer(target)) return target;
  if (target.address !== user) return refusal(403, "The Request-URI is not the user's own address");
  return publishSignal(arrival, replyPathOf(arrival.request, arrival.flow, served.tag, edge.seals));
}

/** A MESSAGE opens no dialog (RFC 3428 4), so its To tag names none. */
function page(edge: Edge, arrival: Arrival, user: string, served: Served): Signal | Answer {
  const { request, flow } = arrival;
  const target = targetOf(arrival, edge);
  if (isAnswer(target)) return target;
  const particulars = particularsOfMessage(arrival, edge);
  if (isAnswer(particulars)) return particulars;
  const reply = replyPathOf(request, flow, served.tag, edge.seals);
  return messageSignal(arrival, { ...particulars, reply, id: edge.seals.dialogId(user, request), target });
}

function openDialog(edge: Edge, arrival: Arrival, user: string, served: Served): Signal | Answer {
  const { request, flow } = arrival;
  const { seals } = edge;
  const dialogId = seals.dialogId(user, request);
  served.tag = seals.dialogTag({ user, dialogId }, request.callId);
  const target = targetOf(arrival, edge);
  if (isAnswer(target)) return target;
  const read = withParticulars(arrival, edge);
  return isAnswer(read) ? read : openingSignal(read, replyPathOf(request, flow, served.tag, seals), dialogId, target);
}
