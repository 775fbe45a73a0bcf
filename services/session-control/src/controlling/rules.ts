import type { Group, Member } from "@talkburst/contracts/policy";
import { grants } from "../common-policy.ts";

export type Action =
  | "allow-initiate-conference"
  | "join-handling"
  | "allow-anonymity"
  | "allow-conference-state"
  | "allow-invite-users-dynamically"
  | "allow-expelling"
  | "is-key-participant"
  | "block-group-advertisement-sending"
  | "allow-dispatch"
  | "allow-dispatcher-role-transfer";

export interface Requester {
  readonly user: string;
  readonly anonymous?: boolean;
}

export function isMember(group: Group, user: string): boolean {
  return group.members.some(({ address }) => address === user);
}

export function allows(group: Group, requester: Requester, action: Action): boolean {
  return evaluate(group, requester, isMember(group, requester.user), action);
}

/** In the order of the group's list. */
export function membersAllowed(group: Group, action: Action): Member[] {
  if (!group.rules.some((rule) => rule.allows.includes(action))) return [];
  return group.members.filter(({ address }) => evaluate(group, { user: address }, true, action));
}

function evaluate(
  group: Group,
  { user, anonymous = false }: Requester,
  isListMember: boolean,
  action: Action,
): boolean {
  return grants(group.rules, { identities: [user], anonymous, isListMember }, action);
}
