import { groupOfKey, isFactory } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import { type Group, QoeProfile } from "@talkburst/contracts/policy";
import { unavailable, warnings } from "../../warnings.ts";
import type { Circumstances, GroupPolicy } from "../model.ts";
import type { Action } from "../rules.ts";

/** The conference factory has no document, so the operator's policy stands in for one. */
function factoryAsGroup(address: string, policy: GroupPolicy): Group {
  const allows: Action[] = [
    "allow-initiate-conference",
    "join-handling",
    "allow-conference-state",
    "allow-invite-users-dynamically",
    ...(policy.adhocAnonymity ? (["allow-anonymity"] as const) : []),
  ];
  return {
    address,
    displayName: "",
    inviteMembers: true,
    maxParticipantCount: policy.maxAdhocParticipants,
    members: [],
    rules: [{ id: "everyone", conditions: [], allows }],
    qoe: QoeProfile.UNSPECIFIED,
  };
}

/** The definition that governs an aggregate's sessions. */
export function definitionOf(key: string, { group, policy }: Circumstances): Group | Refusal {
  if (group === "unavailable") return unavailable("The group's definition cannot be read");
  if (isFactory(key)) return factoryAsGroup(groupOfKey(key), policy);
  return group ?? { status: 404, warning: warnings.own(`There is no group ${key}`) };
}
