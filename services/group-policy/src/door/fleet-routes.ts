import { sessionListInbox } from "@talkburst/contracts";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import type { SessionSummary } from "@talkburst/contracts/session";
import type { ServiceContext } from "@talkburst/runtime";
import type { FastifyInstance } from "fastify";
import { qoeJson, sessionKindJson } from "../documents/session-json.ts";

const REPLY_MS = 2000;

function instanceJson({ service, id, pid, metricsUrl, ready, draining, load }: Heartbeat): object {
  return { service, id, pid, metricsUrl, ready, draining, load };
}

/** The `?.` are for what is not placed or settled yet. */
function sessionJson({ focus, openedAt, codec, floor, participants, qoe }: SessionSummary, instance: string): object {
  return {
    id: focus.sessionId,
    group: focus.group,
    ...sessionKindJson(focus),
    ...qoeJson(qoe),
    openedAt: new Date(openedAt).toISOString(),
    codec: codec && { name: codec.name, clockRate: codec.clockRate, channels: codec.channels, fmtp: codec.fmtp },
    instance,
    floorInstance: floor?.instance || undefined,
    participants: participants.map(({ id, user, nickName, state, role, relay }) => ({
      id,
      uri: user,
      nickName,
      state,
      role,
      relayInstance: relay?.instance || undefined,
    })),
  };
}

/** What runs. */
export function fleetRoutes(v1: FastifyInstance, { bus, fleet }: ServiceContext): void {
  v1.get("/instances", () =>
    fleet
      .members()
      .sort((one, other) => one.id.localeCompare(other.id))
      .map(instanceJson),
  );

  v1.get("/sessions", async (_, reply) => {
    const incomplete: string[] = [];
    // By id, since two instances may list a session that is moving between them.
    const sessions = new Map<string, { summary: SessionSummary; instance: string }>();
    const gather = async ({ id }: Heartbeat): Promise<void> => {
      const list = await bus.ask(sessionListInbox, id, {}, REPLY_MS).catch(() => undefined);
      if (!list || list.truncated) incomplete.push(id);
      for (const summary of list?.sessions ?? []) sessions.set(summary.focus.sessionId, { summary, instance: id });
    };
    await Promise.all(fleet.members("session-control").map(gather));
    if (incomplete.length > 0) reply.header("talkburst-incomplete", incomplete.sort().join(", "));
    return [...sessions.values()]
      .sort((one, other) => one.summary.openedAt - other.summary.openedAt)
      .map(({ summary, instance }) => sessionJson(summary, instance));
  });
}
