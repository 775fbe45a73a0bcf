import type { Condition, DomainMatch, IdentityCondition, Rule } from "@talkburst/contracts/policy";

/** A request, as the conditions of a rule see it. */
export interface Applicant {
  /** An identity condition holds when it names any of them. */
  readonly identities: readonly string[];
  readonly anonymous: boolean;
  readonly isListMember: boolean;
}

function inDomain(address: string, { domain, exceptAddresses, exceptDomains }: DomainMatch): boolean {
  const own = address.includes("@") ? address.slice(address.lastIndexOf("@") + 1) : undefined;
  const excepted = exceptAddresses.includes(address) || (own !== undefined && exceptDomains.includes(own));
  return (domain === "" || domain === own) && !excepted;
}

export function names({ addresses, domains }: IdentityCondition, address: string): boolean {
  return addresses.includes(address) || domains.some((match) => inDomain(address, match));
}

function has(rule: Rule, ...cases: readonly NonNullable<Condition["kind"]>["$case"][]): boolean {
  return rule.conditions.some(({ kind }) => kind !== undefined && cases.includes(kind.$case));
}

/** RFC 4745: a rule applies when all its conditions hold, and any rule that applies can set an action. */
export function grants(rules: readonly Rule[], applicant: Applicant, action: string): boolean {
  const refersToApplicant = ({ kind }: Condition): boolean =>
    kind?.$case === "identity"
      ? applicant.identities.some((address) => names(kind.value, address))
      : kind?.$case === "isListMember" && applicant.isListMember;
  const holds = (condition: Condition): boolean => {
    if (condition.kind?.$case === "anonymousRequest") return applicant.anonymous;
    if (condition.kind?.$case === "otherIdentity")
      return !rules.some((rule) => rule.conditions.some(refersToApplicant));
    return refersToApplicant(condition);
  };
  const matching = rules.filter((rule) => rule.conditions.every(holds));
  // OMA's precedence: rules about anonymous requests set those about identities aside.
  const applying = matching.some((rule) => has(rule, "anonymousRequest"))
    ? matching.filter((rule) => has(rule, "anonymousRequest") || !has(rule, "identity", "otherIdentity"))
    : matching;
  return applying.some((rule) => rule.allows.includes(action));
}
