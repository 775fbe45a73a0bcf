import { QOE_NAMES, QOE_PROFILES, qoeNameOf } from "@talkburst/contracts";
import { type Group, type Member, QoeProfile, type Rule } from "@talkburst/contracts/policy";
import type { Encoded } from "@talkburst/xml";
import { z } from "zod";
import { checked, fieldProblem, listOf, readJson } from "./json.ts";
import { groupRuleSchema, ruleJson, rulesOf } from "./rules-json.ts";
import { canonicalAddress, displayName, distinctMembers, participantCount } from "./values.ts";

const MEMBERS_MAY_CALL: Rule = {
  id: "members",
  conditions: [{ kind: { $case: "isListMember", value: true } }],
  allows: ["allow-initiate-conference", "join-handling", "allow-conference-state"],
};

const address = checked(z.string(), canonicalAddress);
const name = checked(z.string(), displayName);

const memberSchema = z.union(
  [address, z.strictObject({ uri: address, displayName: name.nullish() })],
  "must be an address or an object with a uri",
);

const groupSchema = z.strictObject({
  uri: address.nullish(),
  displayName: name.nullish(),
  type: z.enum(["prearranged", "chat"]).nullish(),
  inviteMembers: z.boolean().nullish(),
  members: listOf(memberSchema).nullish(),
  maxParticipantCount: checked(z.number(), participantCount).nullish(),
  qoe: z.enum(QOE_NAMES).nullish(),
  rules: listOf(groupRuleSchema).nullish(),
});

function memberOf(json: z.output<typeof memberSchema>): Member {
  return typeof json === "string"
    ? { address: json, displayName: "" }
    : { address: json.uri, displayName: json.displayName ?? "" };
}

export function readGroupJson(body: Encoded, address: string): Group {
  const json = readJson(body, groupSchema);
  if (json.uri && json.uri !== address) throw fieldProblem(["uri"], `disagrees with the path, which has ${address}`);

  const inviteMembers = json.inviteMembers ?? json.type !== "chat";
  if (json.type && inviteMembers !== (json.type === "prearranged")) {
    throw fieldProblem(["inviteMembers"], `${inviteMembers} contradicts the type ${json.type}; give one of the two`);
  }

  return {
    address,
    displayName: json.displayName ?? "",
    inviteMembers,
    maxParticipantCount: json.maxParticipantCount ?? undefined,
    members: distinctMembers(json.members?.map(memberOf) ?? []),
    rules: json.rules ? rulesOf(json.rules, ["rules"]) : [MEMBERS_MAY_CALL],
    qoe: json.qoe ? QOE_PROFILES[json.qoe] : QoeProfile.UNSPECIFIED,
  };
}

export function groupJson(group: Group): object {
  return {
    uri: group.address,
    displayName: group.displayName || undefined,
    type: group.inviteMembers ? "prearranged" : "chat",
    members: group.members.map((member) => ({ uri: member.address, displayName: member.displayName || undefined })),
    maxParticipantCount: group.maxParticipantCount,
    qoe: group.qoe === QoeProfile.UNSPECIFIED ? undefined : qoeNameOf(group.qoe),
    rules: group.rules.map(ruleJson),
  };
}
