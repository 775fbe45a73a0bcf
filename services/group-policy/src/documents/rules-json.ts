import type { Condition, DomainMatch, IdentityCondition, Rule } from "@talkburst/contracts/policy";
import { z } from "zod";
import { ACTIONS } from "./actions.ts";
import { checked, listOf } from "./json.ts";
import { canonicalAddress, canonicalDomain, displayName, ruleId } from "./values.ts";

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

const identitySchema = listOf(z.union([address, domainSchema], "must be an address or an object with a domain"));

const conditionSchema = z.union(
  [
    z.enum(plainNames),
    z
      .strictObject({ identity: identitySchema.optional(), unknown: checked(z.string(), displayName).optional() })
      .refine((json) => Object.keys(json).length === 1, "must have either identity or unknown"),
  ],
  `must be one of ${plainNames.join(", ")}, or an object with identity`,
);

export const ruleSchema = z.strictObject({
  id: checked(z.string(), ruleId).optional(),
  // Never implied: a rule without conditions is for everyone.
  when: listOf(conditionSchema),
  allow: listOf(z.enum(ACTIONS)),
});

function identityOf(items: z.output<typeof identitySchema>): IdentityCondition {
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

export function ruleOf({ id, when, allow }: z.output<typeof ruleSchema>, index: number): Rule {
  return { id: id ?? `rule-${index + 1}`, conditions: when.map(conditionOf), allows: [...new Set(allow)] };
}

function domainJson({ domain, exceptAddresses, exceptDomains }: DomainMatch): object {
  return {
    domain: domain || EVERY_DOMAIN,
    except: exceptAddresses.length > 0 ? exceptAddresses : undefined,
    exceptDomains: exceptDomains.length > 0 ? exceptDomains : undefined,
  };
}

function conditionJson({ kind }: Condition): string | object {
  if (kind?.$case === "identity") return { identity: [...kind.value.addresses, ...kind.value.domains.map(domainJson)] };
  const plain = plainNames.find((name) => PLAIN_CONDITIONS[name] === kind?.$case);
  return plain ?? { unknown: kind?.value ?? "" };
}

export function ruleJson({ id, conditions, allows }: Rule): object {
  return { id, when: conditions.map(conditionJson), allow: allows };
}
