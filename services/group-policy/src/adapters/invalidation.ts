import { setTimeout as sleep } from "node:timers/promises";
import { policyInbox, type ServiceName } from "@talkburst/contracts";
import type { PolicyChanged } from "@talkburst/contracts/policy";
import type { ServiceContext } from "@talkburst/runtime";
import { Problem } from "../problem.ts";

const CACHING_SERVICES: readonly ServiceName[] = ["sip-edge", "session-control"];
const REPLY_MS = 500;
const PAUSE_MS = 50;
/** Beyond `suspectAfter`: time for the fleet to settle after a reconnect, and then to drop an instance that died. */
const MARGIN_MS = 4000;

/** Resolves once every instance that caches policy has acknowledged the change, or has left the fleet. */
export async function invalidate({ bus, fleet, settings }: ServiceContext, change: PolicyChanged): Promise<void> {
  const giveUpAt = performance.now() + settings.suspectAfter + MARGIN_MS;
  const acknowledged = new Set<string>();
  const owing = (): string[] =>
    CACHING_SERVICES.flatMap((service) => fleet.members(service))
      .map(({ id }) => id)
      .filter((id) => !acknowledged.has(id));
  const tell = async (id: string): Promise<void> => {
    await bus.ask(policyInbox, id, change, REPLY_MS);
    acknowledged.add(id);
  };

  for (;;) {
    await Promise.allSettled(owing().map(tell));
    const silent = owing();
    const late = performance.now() > giveUpAt;
    // Until the fleet has settled, there may be an instance that we have not heard from.
    if (silent.length === 0 && (fleet.settled || late)) return;
    if (late || !bus.connected) {
      const cause = bus.connected ? `${silent.join(", ")} did not acknowledge it` : "NATS went away";
      throw new Problem("not-in-force", `the write is stored but may not be in force, since ${cause}; send it again`);
    }
    await sleep(PAUSE_MS);
  }
}
