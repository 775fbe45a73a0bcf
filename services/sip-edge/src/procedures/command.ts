import type { EdgeCommand, Flow, Request, Respond } from "@talkburst/contracts/signalling";
import { sentFor } from "../transactions/requester.ts";
import { requestOf } from "../translation/reply-path.ts";
import { writeRequest } from "../translation/requests.ts";
import { writeAnswer } from "../translation/responses.ts";
import type { Edge } from "./edge.ts";

/** A command, ready to be carried out. */
export interface Order {
  readonly flow: Flow;
  readonly callId: string;
  /** Its transaction is at this edge. */
  held(): boolean;
  carryOut(): void;
}

export async function receiveCommand(edge: Edge, command: EdgeCommand): Promise<void> {
  const order = orderOf(edge, command);
  if (order.flow.edge === edge.id) {
    order.carryOut();
    return;
  }
  // The edge of its flow is gone, and an earlier copy of the command may have made any other its heir.
  const done = edge.orphanCommands.run(order.callId, async () => {
    if (order.held() || !(await edge.peers.offerCommand(command))) order.carryOut();
  });
  if (!done) throw new Error("too many commands for the flows of other edges are waiting");
  await done;
}

export function orderOf(edge: Edge, { kind }: EdgeCommand): Order {
  if (!kind) throw new Error("this edge does not know the command");
  return kind.$case === "respond"
    ? respondOrder(edge, kind.value)
    : requestOrder(edge, kind.value, kind.$case === "cancel");
}

function respondOrder(edge: Edge, command: Respond): Order {
  const { id, responder, nonces } = edge;
  const { flow, transaction } = command.reply;
  const request = requestOf(command.reply);
  const held = (): boolean => responder.table.find(request) !== undefined;
  const carryOut = (): void => {
    // A transaction that this edge began and no longer has is over, and keeps the response that it had.
    if (!held() && flow.edge === id) return;
    const answer = writeAnswer(command, request, edge);
    const served = responder.table.find(request)?.context ?? responder.open(request, flow, false);
    const challenges = answer.status === 401 ? nonces.challenges(transaction, served.stale) : [];
    const sessionId = command.statement.focus?.sessionId;
    const answersCall = request.method === "INVITE" && !served.withinDialog && answer.status === 200;
    if (answersCall && !responder.table.find(request)?.answered)
      edge.log.info({ callId: request.callId, sessionId, remote: flow.remote }, "a call was answered");
    responder.respond(request, { ...answer, headers: [...challenges, ...(answer.headers ?? [])] });
  };
  return { flow, callId: request.callId, held, carryOut };
}

function requestOrder(edge: Edge, command: Request, cancels: boolean): Order {
  const { requester, router } = edge;
  const { flow, callId } = command;
  if (router.routes(command)) {
    const carryOut = (): void => (cancels ? router.cancel(command) : router.send(command));
    return { flow, callId, held: () => router.knows(command), carryOut };
  }
  const { request, hop } = writeRequest(command, cancels ? "INVITE" : command.method, edge);
  const carryOut = (): void => {
    if (cancels) requester.cancel(request, sentFor(command, hop));
    else if (request.method === "ACK") requester.acknowledge(request, hop);
    else requester.start(request, sentFor(command, hop));
  };
  return { flow, callId, held: () => requester.knows(request), carryOut };
}
