import { collectDefaultMetrics } from "prom-client";
import { type ServiceDefinition, startInstance } from "./service.ts";
import type { Environment } from "./settings.ts";

/**
 * Runs a service as this process, and resolves when it has stopped. SIGTERM hands its work over first. SIGINT does
 * not, nor does the end of the supervisor that started it: then the whole stack is going, and nobody could take over.
 */
export async function serve(definition: ServiceDefinition, environment: Environment): Promise<void> {
  const asked = (...events: string[]): Promise<string> =>
    new Promise((resolve) => {
      for (const event of events) process.on(event, () => resolve(event));
    });
  const interrupted = asked("SIGINT", "disconnect");
  const terminated = asked("SIGTERM");

  const instance = await startInstance(definition, environment);
  const { log, metrics } = instance.context;
  // Sampling the event loop every 10 ms, the default, would be a third of an idle relay's work.
  collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 100 });
  // These gauges are named like counters. Each is only the sum of another, by type.
  for (const what of ["handles", "requests", "resources"]) metrics.removeSingleMetric(`nodejs_active_${what}_total`);
  process.on("uncaughtException", (error) => {
    log.fatal({ err: error }, "crashed");
    process.exit(70);
  });
  process.send?.("started");

  const cause = await Promise.race([interrupted, terminated]);
  log.info({ cause }, "stopping");
  await Promise.race([interrupted, cause === "SIGTERM" ? instance.drain() : undefined]);
  await instance.stop();
  log.info("stopped");
}
