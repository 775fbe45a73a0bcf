import type { EdgeCommand, Flow, Request, Respond } from "@talkburst/contracts/signalling";
import type { SipRequest } from "@talkburst/sip";
import { handOver, heirOf } from "../flows/heir.ts";
import { sentFor } from "../transactions/requester.ts";
import { requestOf } from "../translation/reply-path.ts";
import { writeRequest } from "../translation/requests.ts";
import { writeAnswer } from "../translation/responses.ts";
import { isReliable } from "../transport/hop.ts";
import type { Edge } from "./edge.ts";

/** A command, ready to be carried out. */
export interface Order {
  readonly flow: Flow;
  readonly callId: string;
  /** It goes to the source of a UDP flow, which not every edge may be able to reach. */
  readonly followsUdpFlow: boolean;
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
    if (order.held() || !(await passOn(edge, command, order))) order.carryOut();
  });
  if (!done) throw new Error("too many commands for the flows of other edges are waiting");
  await done;
}

/** Another edge has found that this one heard the client last. */
export function inheritCommand(edge: Edge, command: EdgeCommand): Record<string, never> {
  orderOf(edge, command).carryOut();
  return {};
}

/** To the edge that holds its transaction, or else to the one that last heard its client. False if it is left to us. */
async function passOn(edge: Edge, command: EdgeCommand, order: Order): Promise<boolean> {
  const [holder, heir] = await Promise.all([
    edge.peers.offerCommand(command),
    order.followsUdpFlow ? heirOf(edge, order.flow.remote) : undefined,
  ]);
  return holder !== undefined || (heir !== undefined && !order.held() && (await handOver(edge, heir, command)));
}

/** At each repetition of its command, an unanswered stopgap moves to an edge that has heard the client since. */
function reconsider(edge: Edge, command: Request, request: SipRequest): void {
  const { stopgaps, requester, log } = edge;
  const { callId, flow } = command;
  if (!stopgaps.has(request)) return;
  edge.orphanCommands
    .run(callId, async () => {
      const heir = await heirOf(edge, flow.remote);
      if (heir === undefined || !stopgaps.has(request)) return;
      if (await handOver(edge, heir, { kind: { $case: "request", value: command } }))
        stopgaps.yield(requester, request);
    })
    ?.catch((error: unknown) => log.error({ err: error, callId }, "could not hand a request over"));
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
    const challenges = answer.status === 401 ? nonces.challenges(transaction, served.stale, served.onlyMd5) : [];
    const sessionId = command.statement.focus?.sessionId;
    const answersCall = request.method === "INVITE" && !served.withinDialog && answer.status === 200;
    if (answersCall && !responder.table.find(request)?.answered)
      edge.log.info({ callId: request.callId, sessionId, remote: flow.remote }, "a call was answered");
    responder.respond(request, { ...answer, headers: [...challenges, ...(answer.headers ?? [])] });
  };
  return { flow, callId: request.callId, followsUdpFlow: !isReliable(flow), held, carryOut };
}

function requestOrder(edge: Edge, command: Request, cancels: boolean): Order {
  const { requester, router, stopgaps } = edge;
  const { flow, callId } = command;
  if (router.routes(command)) {
    const carryOut = (): void => (cancels ? router.cancel(command) : router.send(command));
    return { flow, callId, followsUdpFlow: false, held: () => router.knows(command), carryOut };
  }
  const { request, hop } = writeRequest(command, cancels ? "INVITE" : command.method, edge);
  const followsUdpFlow = !isReliable(flow);
  const held = (): boolean => requester.knows(request);
  const carryOut = (): void => {
    if (cancels) {
      stopgaps.keep(request);
      requester.cancel(request, sentFor(command, hop));
    } else if (request.method === "ACK") requester.acknowledge(request, hop);
    else if (held()) reconsider(edge, command, request);
    else if (followsUdpFlow && flow.edge !== edge.id) stopgaps.start(requester, request, sentFor(command, hop));
    else requester.start(request, sentFor(command, hop));
  };
  return { flow, callId, followsUdpFlow, held, carryOut };
}
