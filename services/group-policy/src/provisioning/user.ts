import type { DigestHashes, User } from "@talkburst/contracts/policy";
import { UserEvent, UserState } from "@talkburst/contracts/provisioning";
import type { Aggregate, Decision } from "@talkburst/event-log";

export interface PutUser {
  readonly kind: "put";
  readonly user: Omit<User, "digest">;
  readonly password: DigestHashes | "keep" | "remove";
}

export type UserCommand = PutUser | { readonly kind: "delete" };

function passwordEvents(stored: DigestHashes | undefined, password: PutUser["password"]): UserEvent[] {
  if (password === "keep") return [];
  if (password === "remove") return stored ? [{ kind: { $case: "passwordRemoved", value: true } }] : [];
  if (password.sha256 === stored?.sha256) return [];
  return [{ kind: { $case: "hashesStored", value: password } }, { kind: { $case: "passwordChanged", value: true } }];
}

/** Every command has an event, even one that repeats the state: only an append proves that state to be the latest. */
export const userAggregate: Aggregate<UserState, UserCommand, UserEvent> = {
  kind: "user",
  event: UserEvent,
  snapshot: UserState,

  initial: (): UserState => ({}),
  isEmpty: ({ user }): boolean => user === undefined,

  decide({ user }, command): Decision<UserEvent, never> {
    if (command.kind === "delete") return { events: [{ kind: { $case: "deleted", value: true } }] };
    const put: UserEvent = { kind: { $case: user ? "replaced" : "created", value: command.user } };
    return { events: [put, ...passwordEvents(user?.digest, command.password)] };
  },

  evolve({ user }, { kind }): UserState {
    switch (kind?.$case) {
      case "created":
      case "replaced":
        return { user: { ...kind.value, digest: user?.digest } };
      case "hashesStored":
        return { user: user && { ...user, digest: kind.value } };
      case "passwordRemoved":
        return { user: user && { ...user, digest: undefined } };
      case "deleted":
        return {};
      default:
        return { user };
    }
  },

  topicOf: (address, { kind }): string[] | undefined =>
    kind?.$case === "hashesStored" ? undefined : ["user", address],
};
