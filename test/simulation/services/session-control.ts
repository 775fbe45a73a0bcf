import type { Group, User } from "@talkburst/contracts/policy";
import type { EventLog, Ownership } from "@talkburst/event-log";
import type { ServiceContext } from "@talkburst/runtime";
import type { CallRecords } from "../../../services/session-control/src/adapters/call-records.ts";
import { hostGroups } from "../../../services/session-control/src/adapters/controlling-host.ts";
import { hostUsers } from "../../../services/session-control/src/adapters/participating-host.ts";
import type { Wiring } from "../../../services/session-control/src/adapters/wiring.ts";
import type { Settings } from "../../../services/session-control/src/config.ts";
import { inert, standIn } from "../world/seams.ts";
import type { Process } from "../world/world.ts";
import type { Instance } from "./instance.ts";

export interface Provisioning {
  readonly users: ReadonlyMap<string, User>;
  readonly groups: ReadonlyMap<string, Group>;
}

export interface SessionControl extends Instance {
  /** An aggregate's state in memory. */
  peek(key: string): unknown;
}

interface Parts {
  readonly context: ServiceContext<Settings>;
  readonly log: EventLog;
  readonly ownership: Ownership;
  readonly records: CallRecords;
  readonly provisioning: Provisioning;
}

/** The real hosts of users and groups. */
export function startSessionControl(process: Process, parts: Parts): SessionControl {
  const { context, log, ownership, records, provisioning } = parts;
  const policy = standIn<Wiring["policy"]>({
    user: async (address) => provisioning.users.get(address),
    group: async (address) => provisioning.groups.get(address),
  });
  const wiring: Wiring = { context, log, ownership, policy, metrics: inert() };
  const [users, groups] = [hostUsers(wiring, "unused"), hostGroups(wiring, { records, bearers: standIn({}) })];
  ownership.start([users.tenant, groups.tenant]);
  const keys = (): string[] => [...users.host.keys(), ...groups.host.keys()];
  return {
    process,
    peek: (key): unknown => users.host.peek(key) ?? groups.host.peek(key),
    leftOver: keys,
    drain: (): Promise<void> => new Promise((resolve) => void setInterval(() => keys().length === 0 && resolve(), 250)),
  };
}
