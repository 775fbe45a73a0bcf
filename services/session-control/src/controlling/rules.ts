import type { Condition, DomainMatch, Group, IdentityCondition, Member, Rule } from "@talkburst/contracts/policy";

export type Action =
  | "allow-initiate-conference"
  | "join-handling"
  | "allow-anonymity"
  | "allow-conference-state"
  | "allow-invite-users-dynamically"
  | "allow-expelling"
  | "is-key-participant"
  | "allow-dispatch"
  | "allow-dispatcher-role-transfer";

export interface Requester {
  readonly user: string;
  readonly anonymous?: boolean;
}

function inDomain(user: string, { domain, exceptAddresses, exceptDomains }: DomainMatch): boolean {
  const own = user.includes("@") ? user.slice(user.lastIndexOf("@") + 1) : undefined;
  const excepted = exceptAddresses.includes(user) || (own !== undefined && exceptDomains.includes(own));
  return (domain === "" || domain === own) && !excepted;
}

function names(user: string, { addresses, domains }: IdentityCondition): boolean {
  return addresses.includes(user) || domains.some((match) => inDomain(user, match));
}

function has(rule: Rule, ...cases: readonly NonNullable<Condition["kind"]>["$case"][]): boolean {
  return rule.conditions.some(({ kind }) => kind !== undefined && cases.includes(kind.$case));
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

/** Common policy (RFC 4745): a rule applies when all its conditions hold, and any rule that applies can allow. */
function evaluate(group: Group, { user, anonymous = false }: Requester, isListed: boolean, action: Action): boolean {
  const refersToUser = ({ kind }: Condition): boolean =>
    kind?.$case === "identity" ? names(user, kind.value) : kind?.$case === "isListMember" && isListed;
  const holds = (condition: Condition): boolean => {
    if (condition.kind?.$case === "anonymousRequest") return anonymous;
    if (condition.kind?.$case === "otherIdentity")
      return !group.rules.some((rule) => rule.conditions.some(refersToUser));
    return refersToUser(condition);
  };
  const matching = group.rules.filter((rule) => rule.conditions.every(holds));
  // OMA's precedence: rules about anonymous requests set those about identities aside.
  const applying = matching.some((rule) => has(rule, "anonymousRequest"))
    ? matching.filter((rule) => has(rule, "anonymousRequest") || !has(rule, "identity", "otherIdentity"))
    : matching;
  return applying.some((rule) => rule.allows.includes(action));
}
