import { type GroupDefinition, GroupEvent, GroupState } from "@talkburst/contracts/provisioning";
import type { Aggregate, Decision } from "@talkburst/event-log";

export type GroupCommand = { readonly kind: "put"; readonly definition: GroupDefinition } | { readonly kind: "delete" };

/** Every command has an event, even one that repeats the state: only an append proves that state to be the latest. */
export const groupAggregate: Aggregate<GroupState, GroupCommand, GroupEvent> = {
  kind: "group",
  event: GroupEvent,
  snapshot: GroupState,

  initial: (): GroupState => ({}),
  isEmpty: ({ definition }): boolean => definition === undefined,

  decide({ definition }, command): Decision<GroupEvent, never> {
    if (command.kind === "delete") return { events: [{ kind: { $case: "deleted", value: true } }] };
    return { events: [{ kind: { $case: definition ? "replaced" : "created", value: command.definition } }] };
  },

  evolve(state, { kind }): GroupState {
    switch (kind?.$case) {
      case "created":
      case "replaced":
        return { definition: kind.value };
      case "deleted":
        return {};
      default:
        return state;
    }
  },

  topicOf: (address): string[] => ["group", address],
};
