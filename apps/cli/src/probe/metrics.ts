import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { type Findings, STAGES } from "./trial.ts";

const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5];

interface Naming {
  name: string;
  help: string;
  labelNames: string[];
  registers: Registry[];
}

export function probeMetrics(profile: string): { registry: Registry; record(findings: Findings): void } {
  const registry = new Registry();
  const named = (name: string, help: string, ...labels: string[]): Naming => ({
    name: `talkburst_probe_${name}`,
    help,
    labelNames: ["profile", ...labels],
    registers: [registry],
  });
  const counter = (name: string, help: string): Counter.Internal => {
    const series = new Counter(named(name, help)).labels({ profile });
    series.inc(0);
    return series;
  };
  const histogram = (name: string, help: string): ((ms: number | undefined) => void) => {
    const metric = new Histogram({ ...named(name, help), buckets: BUCKETS });
    metric.zero({ profile });
    return (ms: number | undefined): void => (ms === undefined ? undefined : metric.observe({ profile }, ms / 1000));
  };

  const success = new Gauge(named("success", "1 if the latest call worked, else 0. Absent until the first has ended."));
  const calls = counter("calls_total", "Calls that the probe has tried.");
  const failures = new Counter(named("failures_total", `Calls that failed, by stage: ${STAGES.join(", ")}.`, "stage"));
  for (const stage of STAGES) failures.inc({ profile, stage }, 0);
  const setup = histogram("setup_duration_seconds", "Time from calling to the answer, authentication included.");
  const access = histogram("access_duration_seconds", "Time from a press on an idle floor to hearing the grant.");
  const delay = histogram(
    "mouth_to_ear_delay_seconds",
    "The median time in each call from sending a packet to its arrival at the listener.",
  );
  const sent = counter("sent_packets_total", "Packets of the tone that were played.");
  const lost = counter("lost_packets_total", "Those that the listener did not hear, or not as they were played.");

  const record = ({ failure, setupMs, accessMs, hearing }: Findings): void => {
    success.set({ profile }, failure ? 0 : 1);
    calls.inc();
    if (failure) failures.inc({ profile, stage: failure.stage });
    setup(setupMs);
    access(accessMs);
    delay(hearing?.delayMs);
    sent.inc(hearing?.sent ?? 0);
    lost.inc(hearing?.lost ?? 0);
  };
  return { registry, record };
}
