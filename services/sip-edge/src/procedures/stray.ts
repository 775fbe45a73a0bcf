import type { Stray, StrayReply } from "@talkburst/contracts/edge";
import type { EdgeCommand } from "@talkburst/contracts/signalling";
import { parseOwn } from "../translation/reply-path.ts";
import { acknowledgesRefusal } from "./ack.ts";
import { cancelHeld } from "./cancel.ts";
import { orderOf } from "./command.ts";
import type { Edge } from "./edge.ts";

/** Acts on what another edge offers, if its transaction is here. */
export function receiveStray(edge: Edge, { kind }: Stray): StrayReply {
  const reply = (settled: boolean, toTag = ""): StrayReply => ({ settled, toTag });
  if (kind?.$case !== "message") return reply(kind !== undefined && takeCommand(edge, kind.value));

  const message = parseOwn(kind.value);
  if (message.kind === "response") return reply(edge.requester.receive(message) !== undefined);
  if (message.method === "CANCEL") {
    const tag = cancelHeld(edge, message);
    return reply(tag !== undefined, tag);
  }
  if (message.method === "ACK") {
    return reply(edge.responder.acknowledge(message)?.accepted === false || acknowledgesRefusal(edge, message));
  }
  return reply(edge.responder.absorb(message) !== undefined);
}

function takeCommand(edge: Edge, command: EdgeCommand): boolean {
  const order = orderOf(edge, command);
  const ours = order.flow.edge === edge.id || order.held();
  if (ours) order.carryOut();
  return ours;
}
