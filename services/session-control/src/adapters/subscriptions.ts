import type { Group } from "@talkburst/contracts/policy";
import type { Signal } from "@talkburst/contracts/signalling";
import { type PolicyClient, PolicyUnavailable } from "@talkburst/policy-client";
import type { Subscription } from "../participating/model.ts";

type Policy = Pick<PolicyClient, "user" | "group">;

/** For a user whom only a trusted core knows, and for commands that need no subscription. */
export const PLAIN: Subscription = { displayName: "", floorPriority: 1 };
/** A longer list is refused for its length. */
const MAX_LOOKUPS = 201;

/** `named` are addresses that may be groups. */
export async function subscriptionOf(
  policy: Policy,
  user: string,
  named: readonly string[] = [],
): Promise<Subscription> {
  try {
    const [own, ...found] = await Promise.all([
      policy.user(user),
      ...named.slice(0, MAX_LOOKUPS).map((address) => policy.group(address)),
    ]);
    const groups = new Map(found.flatMap((group): [string, Group][] => (group ? [[group.address, group]] : [])));
    return { ...(own ?? { ...PLAIN, missing: true }), groups };
  } catch (error) {
    if (!(error instanceof PolicyUnavailable)) throw error;
    // A member should still hear the call. Whether it may talk is not known, so it may not.
    return { ...PLAIN, floorPriority: 0, unknown: true };
  }
}

/** Only what calls or pages someone depends on the subscription. */
export function subscriptionFor(policy: Policy, user: string, { kind }: Signal): Subscription | Promise<Subscription> {
  if (kind?.$case === "invite") return subscriptionOf(policy, user);
  if (kind?.$case === "message") {
    const { target, recipients } = kind.value;
    return subscriptionOf(
      policy,
      user,
      [target, ...(recipients?.entries ?? [])].map(({ address }) => address),
    );
  }
  const content = kind?.$case === "request" || kind?.$case === "initialRequest" ? kind.value.content : undefined;
  if (!content?.refer || content.recipients?.entries.some(({ method }) => method === "BYE")) return PLAIN;
  const { target } = content.refer;
  return subscriptionOf(policy, user, target ? [target.address] : []);
}
