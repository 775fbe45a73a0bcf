import {
  type Condition,
  type DomainMatch,
  type Group,
  type IdentityCondition,
  type Member,
  QoeProfile,
  type Rule,
} from "@talkburst/contracts/policy";
import { messageOf } from "@talkburst/runtime";
import { type Encoded, elementError, readXml, type XmlElement } from "@talkburst/xml";
import { clipped } from "../problem.ts";
import { ACTIONS, DISPATCH_ACTIONS } from "./actions.ts";
import { asProblem } from "./as-problem.ts";
import { attributeOf, booleanOf, mustBeUnderstood, nameOf, validateGroup } from "./group-validation.ts";
import {
  canonicalAddress,
  canonicalDomain,
  displayName,
  distinctMembers,
  firstRepeat,
  participantCount,
  ruleId,
  sameAddress,
} from "./values.ts";

const QOE_ELEMENTS: ReadonlyMap<string | undefined, QoeProfile> = new Map([
  ["oxe:basic", QoeProfile.BASIC],
  ["oxe:premium", QoeProfile.PREMIUM],
  ["oxe:professional", QoeProfile.PROFESSIONAL],
  ["oxe:government", QoeProfile.GOVERNMENT_USE],
]);

/** The group that an OMA group document describes. What the document leaves out is false: it implies no rule. */
export function readGroupXml(body: Encoded, address: string): Group {
  return asProblem(() => groupOf(readXml(body), address));
}

function groupOf(root: XmlElement, address: string): Group {
  validateGroup(root);
  const service = child(root, "ls:list-service");
  if (!service) throw elementError(root, "has no list-service");
  const invite = child(service, "ls:invite-members");
  const limit = child(service, "ls:max-participant-count");
  return {
    address: attribute(service, "uri", (uri) => sameAddress(uri, address)),
    displayName: nameIn(child(service, "ls:display-name")),
    inviteMembers: invite !== undefined && booleanOf(invite),
    maxParticipantCount: limit && at(limit, () => participantCount(Number(limit.text))),
    members: distinctMembers(children(child(service, "ls:list"), "ls:entry").map(memberOf)),
    rules: rulesOf(children(child(service, "cr:ruleset"), "cr:rule")),
    qoe: qoeOf(child(service, "oxe:qoe")),
  };
}

function memberOf(entry: XmlElement): Member {
  return {
    address: attribute(entry, "uri", canonicalAddress),
    displayName: nameIn(child(entry, "rl:display-name") ?? child(entry, "ls:display-name")),
  };
}

function qoeOf(qoe: XmlElement | undefined): QoeProfile {
  if (!qoe) return QoeProfile.UNSPECIFIED;
  const [profile, second] = qoe.children.flatMap((each) => QOE_ELEMENTS.get(nameOf(each)) ?? []);
  if (profile && !second) return profile;
  const onlyForeign = !profile && qoe.children.length > 0;
  if (onlyForeign && !mustBeUnderstood(qoe)) return QoeProfile.UNSPECIFIED;
  throw elementError(qoe, "must hold one of the elements basic, premium, professional and government");
}

function rulesOf(elements: readonly XmlElement[]): Rule[] {
  const rules = elements.map((rule) => ({
    id: attribute(rule, "id", ruleId),
    conditions: child(rule, "cr:conditions")?.children.map(conditionOf) ?? [],
    allows: [
      ...new Set(
        child(rule, "cr:actions")
          ?.children.filter(isAllowed)
          .map(({ local }) => local),
      ),
    ],
  }));
  const repeat = elements[firstRepeat(rules.map(({ id }) => id))];
  if (repeat) throw elementError(repeat, `an earlier rule has the id ${attributeOf(repeat, "id")} too`);
  return rules;
}

/** A foreign element grants nothing by sharing its local name with an action. */
function isAllowed(action: XmlElement): boolean {
  const names: readonly string[] = nameOf(action) === undefined ? DISPATCH_ACTIONS : ACTIONS;
  return names.includes(action.local) && booleanOf(action);
}

function conditionOf(condition: XmlElement): Condition {
  switch (nameOf(condition)) {
    case "cr:identity":
      return { kind: { $case: "identity", value: identityOf(condition) } };
    case "ls:is-list-member":
      return { kind: { $case: "isListMember", value: true } };
    case "ocp:other-identity":
      return { kind: { $case: "otherIdentity", value: true } };
    case "ocp:anonymous-request":
      return { kind: { $case: "anonymousRequest", value: true } };
    default:
      return { kind: { $case: "unknown", value: clipped(condition.local) } };
  }
}

/** RFC 4745 7.1. */
function identityOf(identity: XmlElement): IdentityCondition {
  if (identity.children.length === 0) throw elementError(identity, "names nobody; put one or many in it");
  return {
    addresses: children(identity, "cr:one").map((one) => attribute(one, "id", canonicalAddress)),
    domains: children(identity, "cr:many").map(domainMatchOf),
  };
}

function domainMatchOf(many: XmlElement): DomainMatch {
  const exceptions = children(many, "cr:except");
  const has = (element: XmlElement, name: string): boolean => attributeOf(element, name) !== undefined;
  const bare = exceptions.find((except) => !has(except, "id") && !has(except, "domain"));
  if (bare) throw elementError(bare, "needs the attribute id or domain");
  const excepted = (name: string, convert: (text: string) => string): string[] =>
    exceptions.filter((except) => has(except, name)).map((except) => attribute(except, name, convert));
  return {
    domain: has(many, "domain") ? attribute(many, "domain", canonicalDomain) : "",
    exceptAddresses: excepted("id", canonicalAddress),
    exceptDomains: excepted("domain", canonicalDomain),
  };
}

function nameIn(element: XmlElement | undefined): string {
  return element ? at(element, () => displayName(element.text)) : "";
}

function children(parent: XmlElement | undefined, name: string): XmlElement[] {
  return parent?.children.filter((each) => nameOf(each) === name) ?? [];
}

function child(parent: XmlElement, name: string): XmlElement | undefined {
  return parent.children.find((each) => nameOf(each) === name);
}

function attribute<T>(element: XmlElement, name: string, convert: (text: string) => T): T {
  return at(element, () => convert(attributeOf(element, name) ?? ""), `its ${name} `);
}

/** Blames the element for a value that does not convert. */
function at<T>(element: XmlElement, convert: () => T, lead = ""): T {
  try {
    return convert();
  } catch (error) {
    throw elementError(element, lead + messageOf(error));
  }
}
