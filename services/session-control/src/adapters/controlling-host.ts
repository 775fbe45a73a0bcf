import { controlling, fileInbox, floorInbox, participating, roomInbox } from "@talkburst/contracts";
import type { Recipients } from "@talkburst/contracts/call";
import type { GroupEvent, GroupState } from "@talkburst/contracts/controlling";
import type { RoomRequest } from "@talkburst/contracts/relay";
import type { ControllingCommand } from "@talkburst/contracts/session";
import { Host, type Tenant, tenantOf } from "@talkburst/event-log";
import type { Bus } from "@talkburst/runtime";
import { groupAggregate } from "../controlling/aggregate.ts";
import { fileAnswer } from "../controlling/discrete/distribution.ts";
import type { GroupCommand, GroupEffect, Lookup } from "../controlling/model.ts";
import { tagged } from "../tagged.ts";
import type { Bearers } from "./bearers.ts";
import type { CallRecords } from "./call-records.ts";
import { viewOf } from "./fleet-view.ts";
import { lookUp, lookUpGroup } from "./lookup.ts";
import { observeGroup } from "./observation.ts";
import type { Wiring } from "./wiring.ts";

export type GroupHost = Host<GroupState, GroupCommand, GroupEvent, GroupEffect>;

interface Stores {
  readonly records: CallRecords;
  readonly bearers: Bearers;
}

const REVIEW_RETRY_MS = 250;
/** A relay replies once it has sent the file, which takes less than a second. */
const FILE_TIMEOUT_MS = 2000;

/** A relay that does not reply is not asked again: the media goes by unicast. */
async function sendFile(bus: Bus, effect: GroupEffect & { kind: "file" }): Promise<GroupCommand> {
  const reply = await bus.ask(fileInbox, effect.relay, effect.request, FILE_TIMEOUT_MS).catch(() => undefined);
  return fileAnswer(effect, reply?.taken === true);
}

/** The relay knows which sessions hold its room. Each one's own aggregate decides whether it gives way. */
async function makeRoom(bus: Bus, relay: string, request: RoomRequest): Promise<void> {
  const { sessions } = await bus.ask(roomInbox, relay, request);
  const { precedence } = request;
  await Promise.all(
    sessions.map(({ group, sessionId }) =>
      bus.command(controlling, group, { kind: tagged("preemption", { sessionId, precedence }) }),
    ),
  );
}

function deliver(
  bus: Bus,
  { records, bearers }: Stores,
  effect: Exclude<GroupEffect, { kind: "wave" | "claimBearer" | "file" }>,
): Promise<unknown> {
  switch (effect.kind) {
    case "freeBearer":
      return bearers.free(effect);
    case "record":
      return records.file(effect.record);
    case "floor":
      return bus.ask(floorInbox, effect.instance, effect.assignment);
    case "directive":
      return bus.command(participating, effect.user, { kind: tagged("directive", effect.directive) });
    case "bulletin":
      return bus.command(participating, effect.user, { kind: tagged("bulletin", effect.bulletin) });
    case "mediaNotice":
      return bus.command(participating, effect.user, { kind: tagged("mediaNotice", effect.notice) });
    case "makeRoom":
      return makeRoom(bus, effect.relay, effect.request);
  }
}

export function hostGroups(
  { context, log, ownership, policy, metrics }: Wiring,
  stores: Stores,
): { host: GroupHost; tenant: Tenant } {
  const { bus, fleet } = context;
  const host: GroupHost = new Host(log, {
    aggregate: groupAggregate(context.settings),
    perform: async (effect, key): Promise<GroupCommand | undefined> => {
      if (effect.kind === "claimBearer")
        return { ...effect, kind: "bearerAnswer", ...(await stores.bearers.claim(effect)), fleet: viewOf(fleet) };
      if (effect.kind === "file") return sendFile(bus, effect);
      if (effect.kind !== "wave") return deliver(bus, stores, effect).then(() => effect.receipt);
      return { kind: "wave", ...effect.wave, group: await lookUpGroup(policy, key), fleet: viewOf(fleet) };
    },
    mayAct: (group): boolean => ownership.owns(group),
    onLateAppend: (group): void => bus.askToReread(controlling, group),
    onEvents: (_, events, state, before): void => observeGroup(context.log, metrics, events, state, before),
  });

  const translate = async (key: string, { kind }: ControllingCommand): Promise<GroupCommand | undefined> => {
    const lookUpFor = (user: string, recipients?: Recipients): Promise<Lookup> =>
      lookUp(policy, context.settings, key, user, recipients);
    switch (kind?.$case) {
      case "report": {
        const { user, kind: news } = kind.value;
        const lookup = news?.$case === "join" ? await lookUpFor(user, news.value.recipients) : undefined;
        return { kind: "report", report: kind.value, fleet: viewOf(fleet), lookup };
      }
      case "petition": {
        const { user, kind: wish } = kind.value;
        const lookup = await lookUpFor(user, wish?.$case === "refer" ? wish.value.recipients : undefined);
        return { kind: "petition", petition: kind.value, fleet: viewOf(fleet), lookup };
      }
      case "preemption":
        return { kind: "preemption", ...kind.value };
      default:
        return kind && { kind: "floorInactive", ...kind.value };
    }
  };

  // Placements are reviewed when the fleet changes, after a take-over, and again if a review could not be stored.
  const review = (group: string): void => {
    if (!host.has(group)) return;
    host
      .submit(group, { kind: "fleetChanged", fleet: viewOf(fleet) })
      .catch(() => setTimeout(review, REVIEW_RETRY_MS, group).unref());
  };
  const reviewAll = (groups: readonly string[]): void => {
    for (const group of groups) review(group);
  };
  fleet.onChange(() => reviewAll(host.keys()));
  return { host, tenant: tenantOf(bus, controlling, host, { translate, onResumed: reviewAll }) };
}
