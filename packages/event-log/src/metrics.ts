import { Counter, Gauge, Histogram, type Registry } from "prom-client";

export interface LogMetrics {
  readonly appendDuration: Histogram<"kind">;
  readonly commands: Counter<"kind">;
  readonly conflicts: Counter<"kind">;
  readonly dropped: Counter<"kind">;
  readonly aggregates: Gauge<"kind">;
  readonly retries: Counter<"kind">;
}

/** The series of these kinds of aggregate begin at zero. */
export function logMetrics(registry: Registry, kinds: readonly string[]): LogMetrics {
  const byKind = { labelNames: ["kind"] as const, registers: [registry] };
  const metrics: LogMetrics = {
    appendDuration: new Histogram({
      name: "talkburst_log_append_duration_seconds",
      help: "Time from sending a commit to JetStream's acknowledgement.",
      buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1],
      ...byKind,
    }),
    commands: new Counter({
      name: "talkburst_log_commands_total",
      help: "Commands given to aggregates, whether or not they changed anything.",
      ...byKind,
    }),
    conflicts: new Counter({
      name: "talkburst_log_conflicts_total",
      help: "Appends refused because the subject had changed.",
      ...byKind,
    }),
    dropped: new Counter({
      name: "talkburst_log_dropped_commits_total",
      help: "Commits missing from history because a buffer was full. The state is not affected.",
      ...byKind,
    }),
    aggregates: new Gauge({ name: "talkburst_log_aggregates", help: "Aggregates held in memory.", ...byKind }),
    retries: new Counter({
      name: "talkburst_log_effect_retries_total",
      help: "Effects that failed and are still owed.",
      ...byKind,
    }),
  };
  const { appendDuration, ...counts } = metrics;
  for (const kind of kinds) {
    appendDuration.zero({ kind });
    for (const metric of Object.values(counts)) metric.inc({ kind }, 0);
  }
  return metrics;
}
