import type { UserState } from "@talkburst/contracts/participating";
import { Gauge, type Registry } from "prom-client";

export function registerCoreGauge(registry: Registry, users: () => Iterable<[string, UserState]>): void {
  const gauge: Gauge<"subscription"> = new Gauge({
    name: "talkburst_session_core_registrations",
    help: "Users registered by a third-party REGISTER, by whether a subscription to the reg event is active or there is none.",
    labelNames: ["subscription"],
    registers: [registry],
    collect(): void {
      const counts = { active: 0, none: 0 };
      for (const [, { coreRegistration, regSubscription }] of users())
        if (coreRegistration) counts[regSubscription?.peer.remoteTag === undefined ? "none" : "active"]++;
      for (const [subscription, count] of Object.entries(counts)) gauge.set({ subscription }, count);
    },
  });
}
