import { controlling, edgeInbox, identityInbox, legInbox, participating } from "@talkburst/contracts";
import type { EdgeCommand } from "@talkburst/contracts/signalling";
import { type Connect, type Disconnect, encodeFloorPacket } from "@talkburst/floor-protocol";
import { type ServiceContext, Undelivered } from "@talkburst/runtime";
import { hashOf } from "@talkburst/runtime/partition";
import type { UserCommand, UserEffect } from "../participating/model.ts";
import { tagged } from "../tagged.ts";
import { viewOf } from "./fleet-view.ts";

type CallSignal = UserEffect & { kind: "connect" | "disconnect" };

const MAX_ITEM_BYTES = 255;

function isGone({ fleet }: ServiceContext, instance: string): boolean {
  return fleet.settled && !fleet.member(instance);
}

/** To the edge that has the client's flow, or to any when that one is gone. */
async function tellEdge(context: ServiceContext, command: EdgeCommand): Promise<void> {
  const { kind } = command;
  const edge = (kind?.$case === "respond" ? kind.value.reply.flow : kind?.value.flow)?.edge ?? "";
  try {
    if (!isGone(context, edge)) return void (await context.bus.ask(edgeInbox, edge, command));
  } catch (error) {
    if (!(error instanceof Undelivered && error.obstacle === "absent")) throw error;
  }
  await context.bus.askAny(edgeInbox, command);
}

/** A name may be cut to fit its item, but a URI that is cut names something else. */
function whole(uri: string | undefined): string | undefined {
  return uri !== undefined && Buffer.byteLength(uri) <= MAX_ITEM_BYTES ? uri : undefined;
}

async function messageOf({ bus }: ServiceContext, effect: CallSignal): Promise<Connect | Disconnect> {
  if (effect.kind === "disconnect") return { kind: "disconnect" };
  const { focus, flow, message } = effect;
  const { uri } = await bus.askAny(identityInbox, { focus, flow });
  return {
    ...message,
    sessionIdentity: whole(uri),
    inviterUri: whole(message.inviterUri),
    groupIdentity: whole(message.groupIdentity),
  };
}

/** The relay sends it once and waits a moment for the Ack. Without one this fails, and so it is repeated. */
async function signal(context: ServiceContext, effect: CallSignal): Promise<UserCommand> {
  const { dialog, leg } = effect;
  const connect = effect.kind === "connect" ? effect : undefined;
  const packet = encodeFloorPacket(hashOf(dialog) >>> 0, await messageOf(context, effect));
  const command = tagged("signal", { leg: leg.id, packet, sessionId: connect?.focus.sessionId });
  const { kind } = await context.bus.ask(legInbox, leg.relay, { kind: command });
  if (kind?.$case !== "acknowledged") throw new Error(`the relay has not sent the ${effect.kind} on the leg ${leg.id}`);
  return { kind: "signalAcknowledged", dialog, leg: leg.id, participant: connect?.participant, reason: kind.value };
}

/** Carries out what a user's aggregate has decided, and gives the command that follows from it. */
export async function perform(context: ServiceContext, effect: UserEffect): Promise<UserCommand | undefined> {
  const { bus } = context;
  switch (effect.kind) {
    case "edge":
      await tellEdge(context, effect.command);
      return effect.receipt;
    case "report":
      await bus.command(controlling, effect.group, { kind: tagged("report", effect.report) });
      return effect.receipt;
    case "petition":
      await bus.command(controlling, effect.group, { kind: tagged("petition", effect.petition) });
      return undefined;
    case "page":
      await bus.command(participating, effect.user, { kind: tagged("paging", effect.command) });
      return effect.receipt;
    case "shareSettings":
      await bus.command(participating, effect.user, { kind: tagged("sharedSettings", effect.shared) });
      return undefined;
    case "connect":
    case "disconnect":
      return signal(context, effect);
    case "putLeg": {
      const { dialog, relay, put } = effect;
      const reply = await bus.ask(legInbox, relay, { kind: tagged("put", put) });
      return { kind: "legReply", dialog, leg: put.id, version: put.version, reply, fleet: viewOf(context.fleet) };
    }
    case "awaitSeat":
    case "awaitLive":
      await bus.ask(legInbox, effect.leg.relay, { kind: tagged(effect.kind, effect.leg.id) });
      return effect.receipt;
    case "closeLeg":
      await bus.ask(legInbox, effect.leg.relay, { kind: tagged("close", effect.leg.id) }).catch((error: unknown) => {
        // A relay that is gone took its legs along. One that only seems so will ask about them.
        if (!isGone(context, effect.leg.relay)) throw error;
      });
      return effect.receipt;
  }
}
