import type { Condition, DomainMatch, Group, IdentityCondition, Rule } from "@talkburst/contracts/policy";

export type Action = "allow-initiate-conference" | "join-handling" | "allow-anonymity";

export interface Requester {
  readonly user: string;
  readonly anonymous: boolean;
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

/** Common policy (RFC 4745): a rule applies when all its conditions hold, and any rule that applies can allow. */
export function allows(group: Group, { user, anonymous }: Requester, action: Action): boolean {
  const isMember = group.members.some(({ address }) => address === user);
  const refersToUser = ({ kind }: Condition): boolean =>
    kind?.$case === "identity" ? names(user, kind.value) : kind?.$case === "isListMember" && isMember;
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
