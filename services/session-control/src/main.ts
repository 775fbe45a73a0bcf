import { sessionListInbox } from "@talkburst/contracts";
import { EventLog, Ownership } from "@talkburst/event-log";
import { PolicyClient } from "@talkburst/policy-client";
import { clusterSecret, defineService, type RunningService } from "@talkburst/runtime";
import { Bearers } from "./adapters/bearers.ts";
import { CallRecords } from "./adapters/call-records.ts";
import { hostGroups } from "./adapters/controlling-host.ts";
import { hostUsers } from "./adapters/participating-host.ts";
import { listSessions } from "./adapters/session-list.ts";
import { settings } from "./config.ts";
import { registerCoreGauge } from "./core-metrics.ts";
import { createMetrics, registerGauges } from "./metrics.ts";

export const sessionControl = defineService({
  name: "session-control",
  settings,
  async start(context): Promise<RunningService> {
    const log = await EventLog.open(context, ["participating", "controlling"]);
    const ownership = await Ownership.open(context);
    const [records, bearers, secret] = await Promise.all([
      CallRecords.open(context),
      Bearers.open(context),
      clusterSecret(context, "multicast"),
    ]);
    const policy = new PolicyClient(context);
    const wiring = { context, log, ownership, policy, metrics: createMetrics(context.metrics) };
    const [users, groups] = [hostUsers(wiring, secret.value), hostGroups(wiring, { records, bearers })];
    registerGauges(
      context.metrics,
      () => users.host.states(),
      () => groups.host.states(),
    );
    registerCoreGauge(context.metrics, () => users.host.states());
    context.bus.serve(sessionListInbox, () => listSessions(groups.host.states()));
    ownership.start([users.tenant, groups.tenant]);

    return {
      ready: (): boolean => ownership.complete,
      drain: (): Promise<void> => ownership.drain(),
      async stop(): Promise<void> {
        await ownership.stop();
        users.host.close();
        groups.host.close();
        policy.close();
      },
    };
  },
});
