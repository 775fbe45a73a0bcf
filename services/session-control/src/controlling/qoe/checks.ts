import { rankOf } from "@talkburst/contracts";
import type { Qoe, Refusal } from "@talkburst/contracts/call";
import { QoeProfile } from "@talkburst/contracts/policy";
import { forbidden, warnings } from "../../warnings.ts";
import { ongoingSessions } from "../model.ts";
import { congestionOf } from "../placement.ts";
import type { Call } from "../setup/call.ts";

const assignmentError = forbidden(warnings.qoeAssignment);

/** Only a call that would give its group a first session is refused, and never one for government use. */
export function notCongested({ state, join, fleet, policy }: Call): Refusal | undefined {
  const level = policy.congestionLevels[rankOf(join.qoe?.profile)] ?? Infinity;
  if (!policy.qoeProfiles || congestionOf(fleet) < level || ongoingSessions(state).length > 0) return undefined;
  return {
    status: 503,
    warning: warnings.own("The system is too busy for a new session of this QoE Profile"),
    retryAfterSeconds: Math.ceil(policy.congestionRetryAfter / 1000) || undefined,
  };
}

export function priorityMatchesProfile({ join: { qoe } }: Call): Refusal | undefined {
  return qoe?.wpsLevel !== undefined && qoe.profile !== QoeProfile.GOVERNMENT_USE ? assignmentError : undefined;
}

export function meetsGroupProfile({ join, group, policy }: Call): Refusal | undefined {
  return policy.qoeProfiles && rankOf(join.qoe?.profile) < rankOf(group.qoe) ? assignmentError : undefined;
}

export function meetsSessionProfile({ join, ongoing, policy }: Call): Refusal | undefined {
  const assigned = policy.qoeProfiles ? ongoing?.charter.qoe : undefined;
  return assigned?.mandatory && rankOf(join.qoe?.profile) < rankOf(assigned.profile) ? assignmentError : undefined;
}

/** A new session's profile: by Resource-Priority, else the group's, else the one that the caller asks for. */
export function assignedQoe({ join: { qoe }, group, policy }: Call): Qoe | undefined {
  if (!policy.qoeProfiles) return undefined;
  if (qoe?.wpsLevel !== undefined) return qoe;
  if (group.qoe !== QoeProfile.UNSPECIFIED) return { profile: group.qoe, mandatory: true };
  return { profile: qoe?.profile ?? QoeProfile.BASIC, mandatory: false };
}
