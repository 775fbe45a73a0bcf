import type { Group, Member } from "@talkburst/contracts/policy";
import { type Action, membersAllowed } from "./rules.ts";

/** A definition never changes, and the policy cache hands out the same one, so its rules go through its list once. */
function allowedTo(action: Action): (group: Group) => readonly Member[] {
  const known = new WeakMap<Group, readonly Member[]>();
  return (group): readonly Member[] => {
    const members = known.get(group) ?? membersAllowed(group, action);
    known.set(group, members);
    return members;
  };
}

/** The members that may be a group's dispatcher, in the order of its list. */
export const dispatchersOf: (group: Group) => readonly Member[] = allowedTo("allow-dispatch");

export const keyParticipantsOf: (group: Group) => readonly Member[] = allowedTo("is-key-participant");
