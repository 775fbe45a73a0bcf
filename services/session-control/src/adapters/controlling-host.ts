import { randomBytes } from "node:crypto";
import { controlling, floorInbox, participating } from "@talkburst/contracts";
import type { GroupEvent, GroupState } from "@talkburst/contracts/controlling";
import type { ControllingCommand } from "@talkburst/contracts/session";
import { Host, type Tenant, tenantOf } from "@talkburst/event-log";
import { PolicyUnavailable } from "@talkburst/policy-client";
import type { Bus, Fleet } from "@talkburst/runtime";
import { groupAggregate } from "../controlling/aggregate.ts";
import type { CallContext, GroupCommand, GroupEffect } from "../controlling/model.ts";
import type { FleetView } from "../controlling/placement.ts";
import { tagged } from "../tagged.ts";
import type { CallRecords } from "./call-records.ts";
import { observeGroup } from "./observation.ts";
import type { Wiring } from "./participating-host.ts";

export type GroupHost = Host<GroupState, GroupCommand, GroupEvent, GroupEffect>;

const REVIEW_RETRY_MS = 250;

function viewOf(fleet: Fleet): FleetView {
  return {
    floors: fleet.available("floor"),
    relays: fleet.available("media-relay"),
    draining: fleet.members().flatMap(({ id, draining }) => (draining ? [id] : [])),
    settled: fleet.settled,
  };
}

async function perform(bus: Bus, records: CallRecords, effect: GroupEffect): Promise<GroupCommand | undefined> {
  if (effect.kind === "record") await records.file(effect.record);
  else if (effect.kind === "floor") await bus.ask(floorInbox, effect.instance, effect.assignment);
  else await bus.command(participating, effect.user, { kind: tagged("directive", effect.directive) });
  return effect.receipt;
}

export function hostGroups(
  { context, log, ownership, policy, metrics }: Wiring,
  records: CallRecords,
): { host: GroupHost; tenant: Tenant } {
  const { bus, fleet } = context;
  const host: GroupHost = new Host(log, {
    aggregate: groupAggregate(context.settings),
    perform: (effect): Promise<GroupCommand | undefined> => perform(bus, records, effect),
    mayAct: (group): boolean => ownership.owns(group),
    onLateAppend: (group): void => bus.askToReread(controlling, group),
    onEvents: (_, events, state, before): void => observeGroup(context.log, metrics, events, state, before),
  });

  const callContextOf = async (address: string): Promise<CallContext> => {
    const group = await policy.group(address).catch((error: unknown) => {
      if (error instanceof PolicyUnavailable) return "unavailable" as const;
      throw error;
    });
    return { group, freshId: randomBytes(10).toString("hex") };
  };
  const translate = async (group: string, { kind }: ControllingCommand): Promise<GroupCommand | undefined> => {
    if (kind?.$case !== "report") return kind && { kind: "floorInactive", ...kind.value };
    const call = kind.value.kind?.$case === "join" ? await callContextOf(group) : undefined;
    return { kind: "report", report: kind.value, fleet: viewOf(fleet), call };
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
