import { edgeInbox, type Inbox } from "@talkburst/contracts";
import type { Endpoint } from "@talkburst/contracts/call";
import { SourceQuery, SourceQueryReply } from "@talkburst/contracts/edge";
import type { EdgeCommand } from "@talkburst/contracts/signalling";
import type { EdgeContext } from "../edge-context.ts";

export const sourceInbox: Inbox<SourceQuery, SourceQueryReply> = {
  name: "edge-sources",
  request: SourceQuery,
  reply: SourceQueryReply,
};
/** Commands that the edge carries out without asking any other. */
export const heirInbox: typeof edgeInbox = { ...edgeInbox, name: "edge-heirs" };

/** Bounds the wait for a frozen edge, until the fleet has noticed. */
const PEER_TIMEOUT_MS = 500;

export function answerSourceQuery({ sources }: EdgeContext, query: SourceQuery): SourceQueryReply {
  const silence = sources.silenceOf(query, performance.now());
  return { silenceMs: silence === undefined ? undefined : Math.round(silence) };
}

/**
 * The other edge that has heard that source later than all the rest, this one included. Behind a load balancer that
 * tracks connections, only its datagrams leave from the address that the client's NAT lets in. Never rejects.
 */
export async function heirOf({ bus, fleet, id, sources }: EdgeContext, source: Endpoint): Promise<string | undefined> {
  let shortest = sources.silenceOf(source, performance.now()) ?? Number.POSITIVE_INFINITY;
  let heir: string | undefined;
  const others = fleet.members("sip-edge").filter((member) => member.id !== id);
  const asked = others.map(async (other) => {
    const reply = await bus.ask(sourceInbox, other.id, source, PEER_TIMEOUT_MS).catch(() => undefined);
    if (reply?.silenceMs !== undefined && reply.silenceMs < shortest) [shortest, heir] = [reply.silenceMs, other.id];
  });
  await Promise.all(asked);
  return heir;
}

/** Whether the heir has carried the command out. Never rejects. */
export async function handOver({ bus, metrics }: EdgeContext, heir: string, command: EdgeCommand): Promise<boolean> {
  const taken = await bus.ask(heirInbox, heir, command, PEER_TIMEOUT_MS).then(
    () => true,
    () => false,
  );
  metrics.handOver(taken ? "taken" : "failed");
  return taken;
}
