import { Counter, Gauge, Histogram, type Registry } from "prom-client";

export interface PolicyMetrics {
  readonly lookUps: Counter<"kind" | "result">;
  readonly invalidations: Counter<"kind">;
  readonly entries: Gauge<"kind" | "state">;
  readonly callDuration: Histogram<"result">;
}

export function policyMetrics(registry: Registry): PolicyMetrics {
  const registers = [registry];
  return {
    lookUps: new Counter({
      name: "talkburst_policy_lookups_total",
      help: "Look-ups of users and groups: `hit`, `fetched`, `stale` (served though in doubt) or `unavailable`.",
      labelNames: ["kind", "result"],
      registers,
    }),
    invalidations: new Counter({
      name: "talkburst_policy_invalidations_total",
      help: "Notices received that a user or a group has changed.",
      labelNames: ["kind"],
      registers,
    }),
    entries: new Gauge({
      name: "talkburst_policy_cache_entries",
      help: "Cached addresses that are `present` or `absent`.",
      labelNames: ["kind", "state"],
      registers,
    }),
    callDuration: new Histogram({
      name: "talkburst_policy_call_duration_seconds",
      help: "Calls to a group-policy instance: `answered`, `failed`, or `abandoned` before either.",
      labelNames: ["result"],
      buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5],
      registers,
    }),
  };
}
