import type { Condition, DomainMatch, IdentityCondition, Rule } from "@talkburst/contracts/policy";
import { z } from "zod";
import { ACCESS_ACTIONS, ACTIONS } from "./actions.ts";
import { checked, fieldProblem, listOf } from "./json.ts";
import { canonicalAddress, canonicalDomain, displayName, firstRepeat, ruleId } from "./values.ts";

// Common policy (RFC 4745) as JSON, in the words of the group document. It can say all that a Rule can.

const PLAIN_CONDITIONS = {
  "is-list-member": "isListMember",
  "other-identity": "otherIdentity",
  "anonymous-request": "anonymousRequest",
} as const;

const plainNames = Object.keys(PLAIN_CONDITIONS) as (keyof typeof PLAIN_CONDITIONS)[];
const address = checked(z.string(), canonicalAddress);
const domain = checked(z.string(), canonicalDomain);
const EVERY_DOMAIN = "*";

const domainSchema = z.strictObject({
  domain: checked(z.string(), (text) => (text === EVERY_DOMAIN ? "" : canonicalDomain(text))),
  except: listOf(address).default([]),
  exceptDomains: listOf(domain).default([]),
});

export const identitySchema = listOf(z.union([address, domainSchema], "must be an address or an object with a domain"));

const conditionSchema = z.union(
  [
    z.enum(plainNames),
    z
      .strictObject({ identity: identitySchema.optional(), unknown: checked(z.string(), displayName).optional() })
      .refine((json) => Object.keys(json).length === 1, "must have either identity or unknown"),
  ],
  `must be one of ${plainNames.join(", ")}, or an object with identity`,
);

export const groupRuleSchema = z.strictObject({
  id: checked(z.string(), ruleId).optional(),
  // Never implied: a rule without conditions is for everyone.
  when: listOf(conditionSchema),
  allow: listOf(z.enum(ACTIONS)),
});

/** A user has no list of members, and no document whose conditions might be unknown. */
export const accessRuleSchema = groupRuleSchema.extend({
  when: listOf(
    z.union(
      [z.enum(["other-identity", "anonymous-request"]), z.strictObject({ identity: identitySchema })],
      "must be other-identity, anonymous-request, or an object with identity",
    ),
  ),
  allow: listOf(z.enum(ACCESS_ACTIONS)),
});

type RuleJson = z.output<typeof groupRuleSchema>;

export function identityOf(items: z.output<typeof identitySchema>): IdentityCondition {
  return {
    addresses: items.filter((item) => typeof item === "string"),
    domains: items
      .filter((item) => typeof item !== "string")
      .map(({ domain, except, exceptDomains }) => ({ domain, exceptAddresses: except, exceptDomains })),
  };
}

function conditionOf(json: z.output<typeof conditionSchema>): Condition {
  if (typeof json === "string") return { kind: { $case: PLAIN_CONDITIONS[json], value: true } };
  if (json.identity) return { kind: { $case: "identity", value: identityOf(json.identity) } };
  return { kind: { $case: "unknown", value: json.unknown ?? "" } };
}

function ruleOf({ id, when, allow }: RuleJson, index: number): Rule {
  return { id: id ?? `rule-${index + 1}`, conditions: when.map(conditionOf), allows: [...new Set(allow)] };
}

/** `path` is where the list stands in its document. */
export function rulesOf(json: readonly RuleJson[], path: readonly string[]): Rule[] {
  const rules = json.map(ruleOf);
  const repeat = firstRepeat(rules.map(({ id }) => id));
  if (repeat >= 0) throw fieldProblem([...path, repeat, "id"], `an earlier rule is ${rules[repeat]?.id} too`);
  return rules;
}

function domainJson({ domain, exceptAddresses, exceptDomains }: DomainMatch): object {
  return {
    domain: domain || EVERY_DOMAIN,
    except: exceptAddresses.length > 0 ? exceptAddresses : undefined,
    exceptDomains: exceptDomains.length > 0 ? exceptDomains : undefined,
  };
}

export function identityJson({ addresses, domains }: IdentityCondition): (string | object)[] {
  return [...addresses, ...domains.map(domainJson)];
}

function conditionJson({ kind }: Condition): string | object {
  if (kind?.$case === "identity") return { identity: identityJson(kind.value) };
  const plain = plainNames.find((name) => PLAIN_CONDITIONS[name] === kind?.$case);
  return plain ?? { unknown: kind?.value ?? "" };
}

export function ruleJson({ id, conditions, allows }: Rule): object {
  return { id, when: conditions.map(conditionJson), allow: allows };
}
