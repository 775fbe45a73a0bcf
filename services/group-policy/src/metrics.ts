import { Counter, Histogram, type Registry } from "prom-client";

export interface GroupPolicyMetrics {
  readonly requestDuration: Histogram<"method" | "route" | "status">;
  readonly reads: Counter<"kind" | "result">;
  readonly invalidationDuration: Histogram<"result">;
}

export function groupPolicyMetrics(registry: Registry): GroupPolicyMetrics {
  const registers = [registry];
  const buckets = [0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10];
  return {
    requestDuration: new Histogram({
      name: "talkburst_admin_request_duration_seconds",
      help: "Time to answer a request to the admin API.",
      labelNames: ["method", "route", "status"],
      buckets,
      registers,
    }),
    reads: new Counter({
      name: "talkburst_policy_reads_total",
      help: "Users and groups that other services asked for: `present`, `absent` or `failed`.",
      labelNames: ["kind", "result"],
      registers,
    }),
    invalidationDuration: new Histogram({
      name: "talkburst_policy_invalidation_duration_seconds",
      help: "Time from storing a write until every cache has `acknowledged` it, or it is left `unacknowledged`.",
      labelNames: ["result"],
      buckets,
      registers,
    }),
  };
}
