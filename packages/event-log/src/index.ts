export { type Aggregate, type Debt, type Decision, execute, type Step, settle } from "./aggregate.ts";
export { Conflict, EventLog, FORMAT, type StoredCommit, TooLarge } from "./event-log.ts";
export { Host, type HostOptions, type Outcome } from "./host.ts";
export { replay } from "./journal.ts";
export { Ownership, type Tenant } from "./ownership.ts";
export { Overloaded } from "./resident.ts";
export { type LogSettings, logSettings } from "./settings.ts";
export { ensureStream } from "./streams.ts";
export { tenantOf } from "./tenant.ts";
