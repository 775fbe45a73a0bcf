import type { ServiceContext } from "@talkburst/runtime";
import { defaultLimits, defaultTimers, type Limits, type Timers } from "@talkburst/sip";
import type { EdgeSettings } from "./config.ts";
import { RecentSources } from "./flows/recent-sources.ts";
import { Stopgaps } from "./flows/stopgaps.ts";
import { Seals } from "./identity/seals.ts";
import { type EdgeMetrics, edgeMetrics } from "./metrics.ts";
import { OwnAddresses } from "./transport/own-addresses.ts";

/** What every part of one edge shares. */
export interface EdgeContext extends Omit<ServiceContext<EdgeSettings>, "metrics"> {
  readonly metrics: EdgeMetrics;
  readonly timers: Timers;
  readonly limits: Limits;
  readonly seals: Seals;
  readonly addresses: OwnAddresses;
  readonly sources: RecentSources;
  readonly stopgaps: Stopgaps;
}

export function edgeContext(context: ServiceContext<EdgeSettings>, secret: string): EdgeContext {
  const { settings } = context;
  const timers = { ...defaultTimers, t1: settings.sipT1 };
  return {
    ...context,
    metrics: edgeMetrics(context.metrics),
    timers,
    limits: { ...defaultLimits, messageBytes: settings.sipMaxMessageBytes },
    seals: new Seals(secret, settings.domain),
    addresses: new OwnAddresses(settings),
    sources: new RecentSources(),
    stopgaps: new Stopgaps(timers),
  };
}
