import { policyInbox } from "@talkburst/contracts";
import type { GetGroupResponse, GetUserResponse, Group, User } from "@talkburst/contracts/policy";
import type { ServiceContext } from "@talkburst/runtime";
import { policyMetrics } from "./metrics.ts";
import { PolicyCache } from "./policy-cache.ts";
import { PolicySource } from "./policy-source.ts";

export interface Limits {
  readonly users: number;
  /** Of all cached groups together; each group, and each of its rules, counts as a member too. */
  readonly members: number;
  /** Addresses remembered as unknown, of each kind. */
  readonly absences: number;
  /** Addresses being fetched at one time, of each kind. */
  readonly fetches: number;
  /** The age at which an entry becomes doubtful. It bounds the harm of a writer that died before it told us. */
  readonly trustMs: number;
  /** How long a look-up may take when nothing is cached. */
  readonly fetchMs: number;
  /** How long a look-up waits before it serves a doubtful entry. */
  readonly patienceMs: number;
}

const LIMITS: Limits = {
  users: 250_000,
  members: 1_000_000,
  absences: 10_000,
  fetches: 10_000,
  trustMs: 60_000,
  fetchMs: 2000,
  patienceMs: 300,
};

/**
 * Users and groups, by canonical address. A look-up that starts after a write was answered sees that write. It rejects
 * with `PolicyUnavailable` when nothing is cached and no group-policy instance answers. Callers share what it
 * returns, so they must not change it. An instance has one client.
 */
export class PolicyClient {
  readonly #source: PolicySource;
  readonly #users: PolicyCache<User>;
  readonly #groups: PolicyCache<Group>;
  readonly #stopServing: () => void;

  constructor(context: ServiceContext, overrides: Partial<Limits> = {}) {
    const { bus, metrics: registry } = context;
    const { users, members, fetchMs, patienceMs, ...limits } = { ...LIMITS, ...overrides };
    const metrics = policyMetrics(registry);
    const source = new PolicySource(context, metrics, fetchMs);
    const shared = { ...limits, patienceMs: (): number => (source.promising ? patienceMs : 0) };
    this.#source = source;
    this.#users = new PolicyCache<User>(
      {
        ...shared,
        kind: "user",
        capacity: users,
        weigh: (user): number => 1 + Math.floor((user.bitMap?.addresses.length ?? 0) / 8),
        fetch: async (address): Promise<User | undefined> =>
          (await source.ask<GetUserResponse>((stub, callback) => stub.getUser({ address }, callback))).user,
      },
      metrics,
    );
    this.#groups = new PolicyCache<Group>(
      {
        ...shared,
        kind: "group",
        capacity: members,
        weigh: (group): number => 1 + group.members.length + group.rules.length,
        fetch: async (address): Promise<Group | undefined> =>
          (await source.ask<GetGroupResponse>((stub, callback) => stub.getGroup({ address }, callback))).group,
      },
      metrics,
    );

    this.#stopServing = bus.serve(policyInbox, ({ subject }) => {
      if (subject) (subject.$case === "user" ? this.#users : this.#groups).invalidate(subject.value);
      return {};
    });
    bus.onReconnect(() => {
      this.#users.doubt();
      this.#groups.doubt();
    });
  }

  user(address: string): Promise<User | undefined> {
    return this.#users.get(address);
  }

  group(address: string): Promise<Group | undefined> {
    return this.#groups.get(address);
  }

  close(): void {
    this.#stopServing();
    this.#source.close();
  }
}
