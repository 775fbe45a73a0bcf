import { participating } from "@talkburst/contracts";
import type { UserEvent, UserState } from "@talkburst/contracts/participating";
import type { ParticipatingCommand } from "@talkburst/contracts/session";
import { Host, type Tenant, tenantOf } from "@talkburst/event-log";
import { userAggregate } from "../participating/aggregate.ts";
import type { Subscription, UserCommand, UserEffect } from "../participating/model.ts";
import { viewOf } from "./fleet-view.ts";
import { proxyFlows } from "./proxy-flow.ts";
import { PLAIN, subscriptionFor, subscriptionOf } from "./subscriptions.ts";
import { perform } from "./user-effects.ts";
import { observeUser } from "./user-observation.ts";
import type { Wiring } from "./wiring.ts";

export type UserHost = Host<UserState, UserCommand, UserEvent, UserEffect>;

const REVIEW_RETRY_MS = 250;

export function hostUsers(
  { context, log, ownership, policy, metrics }: Wiring,
  multicastSecret: string,
): { host: UserHost; tenant: Tenant } {
  const { bus, fleet, settings } = context;
  const host: UserHost = new Host(log, {
    aggregate: userAggregate({ ...settings, multicastSecret }),
    perform: (effect): Promise<UserCommand | undefined> => perform(context, effect),
    mayAct: (user): boolean => ownership.owns(user),
    onLateAppend: (user): void => bus.askToReread(participating, user),
    onEvents: (_, events, __, before): void => observeUser(context.log, metrics, events, before),
  });

  const proxyFlow = proxyFlows(context);
  const reached = async (user: string): Promise<Subscription> => ({
    ...(await subscriptionOf(policy, user)),
    proxy: settings.inviteUnregistered ? await proxyFlow() : undefined,
  });
  const translate = async (user: string, { kind }: ParticipatingCommand): Promise<UserCommand | undefined> => {
    switch (kind?.$case) {
      case "signal": {
        const subscription = await subscriptionFor(policy, user, kind.value);
        const mayPlace = kind.value.kind?.$case === "invite";
        return { kind: "signal", signal: kind.value, subscription, fleet: mayPlace ? viewOf(fleet) : undefined };
      }
      case "directive": {
        const subscription = kind.value.kind?.$case === "invite" ? await reached(user) : PLAIN;
        return { kind: "directive", directive: kind.value, subscription, fleet: viewOf(fleet) };
      }
      case "paging":
        return { kind: "paging", command: kind.value, subscription: await reached(user) };
      case "sharedSettings":
        return { kind: "sharedSettings", shared: kind.value };
      case "bulletin":
        return { kind: "bulletin", bulletin: kind.value };
      case "mediaNotice":
        return { kind: "mediaNotice", notice: kind.value };
      default:
        return kind && { kind: "legInquiry", leg: kind.value };
    }
  };

  // The legs that users' aggregates place are reviewed when the relays change, and again if that could not be stored.
  const review = (user: string): void => {
    if (!host.peek(user)?.dialogs.some(({ standing, ownPlacement }) => standing ?? ownPlacement)) return;
    host
      .submit(user, { kind: "fleetChanged", fleet: viewOf(fleet) })
      .catch(() => setTimeout(review, REVIEW_RETRY_MS, user).unref());
  };
  let reviewed = "";
  fleet.onChange(() => {
    const { relays, settled } = viewOf(fleet);
    const present = [settled, ...relays.map(({ id }) => id)].join();
    if (present !== reviewed) for (const user of host.keys()) review(user);
    reviewed = present;
  });
  const onResumed = (users: readonly string[]): void => {
    // Should this fail, the lease has lapsed again, and it is repeated when that ends.
    for (const user of users)
      if (host.peek(user)?.dialogs.length)
        host.submit(user, { kind: "resumed", fleet: viewOf(fleet) }).catch(() => undefined);
  };
  return { host, tenant: tenantOf(bus, participating, host, { translate, onResumed }) };
}
