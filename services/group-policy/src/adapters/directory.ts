import type { Group, User } from "@talkburst/contracts/policy";
import {
  GroupDefinition,
  type GroupEvent,
  type GroupState,
  type UserEvent,
  type UserState,
} from "@talkburst/contracts/provisioning";
import { EventLog, type LogSettings } from "@talkburst/event-log";
import type { ServiceContext } from "@talkburst/runtime";
import type { GroupPolicyMetrics } from "../metrics.ts";
import { Problem } from "../problem.ts";
import { type GroupCommand, groupAggregate } from "../provisioning/group.ts";
import { type PutUser, userAggregate } from "../provisioning/user.ts";
import { Register } from "./register.ts";

export interface Written<Value> {
  readonly created: boolean;
  readonly value: Value;
}

/** NATS's default max_payload. A server that takes more is not used for more, so that any other can hold the log. */
const MAX_MESSAGE_BYTES = 2 ** 20;
/** For headers, and for the commit or the history record around a group. */
const ENVELOPE_BYTES = 4096;

/** All users and groups, by canonical address. Every method rejects with a {@link Problem}. */
export class Directory {
  readonly log: EventLog;
  readonly #context: ServiceContext;
  readonly #users: Register<UserState, PutUser, UserEvent>;
  readonly #groups: Register<GroupState, GroupCommand, GroupEvent>;

  private constructor(log: EventLog, metrics: GroupPolicyMetrics) {
    this.log = log;
    this.#context = log.context;
    this.#users = new Register<UserState, PutUser, UserEvent>(log, "user", userAggregate, metrics);
    this.#groups = new Register(log, "group", groupAggregate, metrics);
  }

  static async open(context: ServiceContext<LogSettings>, metrics: GroupPolicyMetrics): Promise<Directory> {
    return new Directory(await EventLog.open(context, [userAggregate.kind, groupAggregate.kind]), metrics);
  }

  async user(address: string): Promise<User | undefined> {
    return (await this.#users.read(address)).user;
  }

  async group(address: string): Promise<GroupDefinition | undefined> {
    return (await this.#groups.read(address)).definition;
  }

  async putUser(command: PutUser): Promise<Written<User>> {
    const { state, events } = await this.#users.put(command.user.address, command);
    return { created: events[0]?.kind?.$case === "created", value: { ...command.user, digest: state.user?.digest } };
  }

  async putGroup(definition: GroupDefinition): Promise<Written<Group>> {
    this.#requireFit(definition);
    const { events } = await this.#groups.put(definition.group.address, { kind: "put", definition });
    return { created: events[0]?.kind?.$case === "created", value: definition.group };
  }

  deleteUser(address: string): Promise<boolean> {
    return this.#users.delete(address);
  }

  deleteGroup(address: string): Promise<boolean> {
    return this.#groups.delete(address);
  }

  close(): void {
    this.#users.close();
    this.#groups.close();
  }

  #requireFit(definition: GroupDefinition): void {
    const size = GroupDefinition.encode(definition).finish().length;
    const limit = Math.min(this.#context.nats.info?.max_payload ?? Infinity, MAX_MESSAGE_BYTES) - ENVELOPE_BYTES;
    if (size <= limit) return;
    const advice = definition.document ? "split it, or send it as JSON, which is stored in less room" : "split it";
    const members = definition.group.members.length;
    throw new Problem("too-large", `with ${members} members the group takes ${size} bytes of ${limit}; ${advice}`);
  }
}
