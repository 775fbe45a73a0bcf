import { randomBytes } from "node:crypto";
import { isFactory } from "@talkburst/contracts";
import type { Recipients } from "@talkburst/contracts/call";
import type { Group } from "@talkburst/contracts/policy";
import { type PolicyClient, PolicyUnavailable } from "@talkburst/policy-client";
import { entriesOf } from "../controlling/adhoc/recipients.ts";
import type { Directory, GroupPolicy, Lookup } from "../controlling/model.ts";

type Policy = Pick<PolicyClient, "user" | "group">;

const LOOKUPS_AT_ONCE = 50;

/** Any address may be a group's. It looks no further than a request that is within the limits can reach. */
async function directoryOf(
  policy: Policy,
  limits: GroupPolicy,
  user: string,
  recipients: Recipients,
): Promise<Directory> {
  const bitMap = recipients.bitMap ? (await policy.user(user))?.bitMap?.addresses : undefined;
  const entries = entriesOf(recipients, bitMap);
  const invited = "status" in entries ? [] : entries.filter(({ method = "INVITE" }) => method === "INVITE");
  const addresses = new Set(invited.map(({ address }) => address));
  const groups = new Map<string, Group>();
  const reach = limits.maxAdhocParticipants + limits.maxEmbeddedGroups + 2;
  for (let done = 0; done < Math.min(addresses.size, reach) && groups.size <= limits.maxEmbeddedGroups; ) {
    const batch = [...addresses].slice(done, done + LOOKUPS_AT_ONCE);
    done += batch.length;
    for (const group of await Promise.all(batch.map((address) => policy.group(address)))) {
      if (group) groups.set(group.address, group);
      for (const { address } of group?.members ?? []) addresses.add(address);
    }
  }
  return { groups, bitMap };
}

function ifUnavailable(error: unknown): "unavailable" {
  if (error instanceof PolicyUnavailable) return "unavailable";
  throw error;
}

export function lookUpGroup(policy: Policy, address: string): Promise<Lookup["group"]> {
  return policy.group(address).catch(ifUnavailable);
}

/** Reads what the Controlling Function needs to decide on a user's request. */
export async function lookUp(
  policy: Policy,
  limits: GroupPolicy,
  key: string,
  user: string,
  recipients: Recipients | undefined,
): Promise<Lookup> {
  const nothing = { directory: { groups: new Map() }, freshId: randomBytes(10).toString("hex") };
  try {
    const group = isFactory(key) ? undefined : await policy.group(key);
    return { ...nothing, group, ...(recipients && { directory: await directoryOf(policy, limits, user, recipients) }) };
  } catch (error) {
    return { ...nothing, group: ifUnavailable(error) };
  }
}
