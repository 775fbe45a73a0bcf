import { rankOf } from "@talkburst/contracts";
import type { Qoe, Refusal } from "@talkburst/contracts/call";
import type { BarringCondition, IdentityCondition } from "@talkburst/contracts/policy";
import { forbidden, warnings } from "../../warnings.ts";
import { isWithin } from "./hours.ts";

/** What Condition Based PoC Session Barring asks about an invitation, in either direction. */
export interface Circumstances {
  readonly anonymous: boolean;
  readonly qoe?: Qoe | undefined;
  readonly now: number;
  isAmong(parties: IdentityCondition): boolean;
}

/** As warnings 133 and 134 name them. */
const NAMES = { parties: "parties", identified: "identification", hours: "time", leastQoe: "QoE" } as const;

/** A condition of a later release, which we cannot read, is never fulfilled (as in RFC 4745 section 7). */
function isFulfilled({ kind }: BarringCondition, circumstances: Circumstances): boolean {
  switch (kind?.$case) {
    case "parties":
      return circumstances.isAmong(kind.value);
    case "identified":
      return !circumstances.anonymous;
    case "hours":
      return isWithin(kind.value, circumstances.now);
    case "leastQoe":
      return rankOf(circumstances.qoe?.profile) >= rankOf(kind.value);
    default:
      return false;
  }
}

/** PoC Control Plane 5.6.2: the warning names the first unfulfilled condition, and who has set it. */
export function refuseByConditions(
  direction: "Incoming" | "Outgoing",
  conditions: readonly BarringCondition[],
  circumstances: Circumstances,
): Refusal | undefined {
  const unfulfilled = conditions.find((condition) => !isFulfilled(condition, circumstances));
  if (!unfulfilled) return undefined;
  const { byUser, kind } = unfulfilled;
  return forbidden(warnings.barred(direction, byUser ? "User" : "Subscriber", kind ? NAMES[kind.$case] : "unknown"));
}
