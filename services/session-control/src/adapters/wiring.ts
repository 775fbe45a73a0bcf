import type { EventLog, Ownership } from "@talkburst/event-log";
import type { PolicyClient } from "@talkburst/policy-client";
import type { ServiceContext } from "@talkburst/runtime";
import type { Settings } from "../config.ts";
import type { Metrics } from "../metrics.ts";

/** What the hosts of users and of groups share. */
export interface Wiring {
  readonly context: ServiceContext<Settings>;
  readonly log: EventLog;
  readonly ownership: Ownership;
  readonly policy: PolicyClient;
  readonly metrics: Metrics;
}
