import type { AnswerWish } from "@talkburst/contracts/call";
import type { AccessPolicy } from "@talkburst/contracts/policy";
import type { ServiceSettings } from "@talkburst/contracts/signalling";
import { type Approach, mayAnswerAutomatically, mayOverride } from "../access/access.ts";

/** How one client is asked to answer (RFC 5373). */
export interface Answering {
  readonly answerMode: "Auto" | "Manual" | "Manual;require";
  readonly override: boolean;
  /** It is known to answer by itself, so the caller need not wait for it (RFC 4964). */
  readonly isSure: boolean;
}

interface Client {
  readonly settings: Partial<ServiceSettings>;
  readonly isInSession: boolean;
}

export function answeringOf(
  { settings, isInSession }: Client,
  wish: AnswerWish | undefined,
  access: AccessPolicy | undefined,
  approach: Approach,
): Answering {
  const manual = { override: false, isSure: false };
  if (wish?.manual) return { ...manual, answerMode: "Manual;require" };
  const isAllowed = mayAnswerAutomatically(access, approach);
  const isSure = isAllowed && settings.answersAutomatically === true;
  // A client in a session rings for an override (PoC Control Plane 6.2.1.3), which is of no use to one that would not.
  if (wish?.override && mayOverride(access, approach) && !(isInSession && isSure))
    return { answerMode: isInSession ? "Manual" : "Auto", override: true, isSure: !isInSession };
  if (settings.answersAutomatically === false) return { ...manual, answerMode: "Manual" };
  // One that has published nothing answers by itself only if its user has chosen so too (6.2.1.2).
  return isAllowed ? { answerMode: "Auto", override: false, isSure } : { ...manual, answerMode: "Manual;require" };
}
