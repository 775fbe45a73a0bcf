import { controlling, edgeInbox, legInbox, participating } from "@talkburst/contracts";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { ParticipatingCommand } from "@talkburst/contracts/session";
import type { EdgeCommand } from "@talkburst/contracts/signalling";
import { Host, type Tenant, tenantOf } from "@talkburst/event-log";
import { PolicyUnavailable } from "@talkburst/policy-client";
import { type ServiceContext, Undelivered } from "@talkburst/runtime";
import { userAggregate } from "../participating/aggregate.ts";
import type { Subscription, UserCommand, UserEffect } from "../participating/model.ts";
import { tagged } from "../tagged.ts";
import { observeUser } from "./observation.ts";
import { proxyFlows } from "./proxy-flow.ts";
import type { Wiring } from "./wiring.ts";

/** For a user whom only a trusted core knows, and for commands that need no subscription. */
const PLAIN: Subscription = { displayName: "", floorPriority: 1 };

export type UserHost = Host<UserState, UserCommand, UserEvent, UserEffect>;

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

async function perform(context: ServiceContext, effect: UserEffect): Promise<UserCommand | undefined> {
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
    case "putLeg": {
      const reply = await bus.ask(legInbox, effect.relay, { kind: tagged("put", effect.put) });
      return { kind: "legReply", dialog: effect.dialog, leg: effect.put.id, version: effect.put.version, reply };
    }
    case "awaitSeat":
      await bus.ask(legInbox, effect.leg.relay, { kind: tagged("awaitSeat", effect.leg.id) });
      return effect.receipt;
    case "closeLeg":
      await bus.ask(legInbox, effect.leg.relay, { kind: tagged("close", effect.leg.id) }).catch((error: unknown) => {
        // A relay that is gone took its legs along. One that only seems so will ask about them.
        if (!isGone(context, effect.leg.relay)) throw error;
      });
      return effect.receipt;
  }
}

export function hostUsers({ context, log, ownership, policy, metrics }: Wiring): { host: UserHost; tenant: Tenant } {
  const host: UserHost = new Host(log, {
    aggregate: userAggregate(context.settings),
    perform: (effect): Promise<UserCommand | undefined> => perform(context, effect),
    mayAct: (user): boolean => ownership.owns(user),
    onLateAppend: (user): void => context.bus.askToReread(participating, user),
    onEvents: (_, events, state, before): void => observeUser(context.log, metrics, events, state, before),
  });

  const proxyFlow = proxyFlows(context);

  const subscriptionOf = async (user: string): Promise<Subscription> => {
    try {
      return (await policy.user(user)) ?? { ...PLAIN, missing: true };
    } catch (error) {
      if (!(error instanceof PolicyUnavailable)) throw error;
      // A member should still hear the call. Whether it may talk is not known, so it may not.
      return { ...PLAIN, floorPriority: 0, unknown: true };
    }
  };
  const translate = async (user: string, { kind }: ParticipatingCommand): Promise<UserCommand | undefined> => {
    if (!kind || kind.$case === "legInquiry") return kind && { kind: "legInquiry", leg: kind.value };
    if (kind.$case === "bulletin") return { kind: "bulletin", bulletin: kind.value };
    const subscription = kind.value.kind?.$case === "invite" ? await subscriptionOf(user) : PLAIN;
    if (kind.$case === "signal") return { kind: "signal", signal: kind.value, subscription };
    const mayProxy = context.settings.inviteUnregistered && kind.value.kind?.$case === "invite";
    const proxy = mayProxy ? await proxyFlow() : undefined;
    return { kind: "directive", directive: kind.value, subscription: { ...subscription, proxy } };
  };
  const onResumed = (users: readonly string[]): void => {
    // Should this fail, the lease has lapsed again, and it is repeated when that ends.
    for (const user of users)
      if (host.peek(user)?.dialogs.length) host.submit(user, { kind: "resumed" }).catch(() => undefined);
  };
  return { host, tenant: tenantOf(context.bus, participating, host, { translate, onResumed }) };
}
