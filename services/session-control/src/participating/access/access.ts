import type { Enclosures, MediaTypes, Qoe, Refusal } from "@talkburst/contracts/call";
import type { AccessPolicy } from "@talkburst/contracts/policy";
import { grants, names } from "../../common-policy.ts";
import { isAmong } from "../../media-types.ts";
import { forbidden, warnings } from "../../warnings.ts";
import { refuseByConditions } from "./conditions.ts";

/** An invitation, alert or advertisement on its way to the user. */
export interface Approach {
  readonly inviter: string;
  readonly anonymous: boolean;
  readonly group?: string | undefined;
  readonly qoe?: Qoe | undefined;
  readonly now: number;
}

/** A call that the user makes. */
export interface Attempt {
  readonly targets: readonly string[];
  readonly anonymous: boolean;
  readonly qoe?: Qoe | undefined;
  readonly now: number;
}

type Action = "allow-reject-invite" | "allow-auto-answermode" | "allow-manual-answer-override";

/** Stands for an anonymous inviter: only a condition about every domain names it. */
const SOMEBODY = "";

function identitiesOf({ inviter, anonymous, group }: Approach): string[] {
  return [anonymous ? SOMEBODY : inviter, ...(group ? [group] : [])];
}

function isGranted(access: AccessPolicy | undefined, approach: Approach, action: Action): boolean {
  const applicant = { identities: identitiesOf(approach), anonymous: approach.anonymous, isListMember: false };
  return access !== undefined && grants(access.rules, applicant, action);
}

export function refuseInviter(access: AccessPolicy | undefined, approach: Approach): Refusal | undefined {
  return isGranted(access, approach, "allow-reject-invite") ? forbidden(warnings.notAllowedByAccessPolicy) : undefined;
}

function refuseByIncomingConditions({ incoming }: AccessPolicy, approach: Approach): Refusal | undefined {
  return refuseByConditions("Incoming", incoming, {
    ...approach,
    isAmong: (parties): boolean => identitiesOf(approach).some((address) => names(parties, address)),
  });
}

/** PoC Speech is a session's only stream, so without it nothing is left to offer. */
function refuseBarredStream({ barredStreams }: AccessPolicy): Refusal | undefined {
  if (!barredStreams.includes("poc-speech")) return undefined;
  return { status: 488, warning: warnings.own("The invited user has barred PoC Speech") };
}

export function refuseIncoming(access: AccessPolicy | undefined, approach: Approach): Refusal | undefined {
  if (!access) return undefined;
  return refuseInviter(access, approach) ?? refuseByIncomingConditions(access, approach) ?? refuseBarredStream(access);
}

export function refuseOutgoing(access: AccessPolicy | undefined, attempt: Attempt): Refusal | undefined {
  if (!access) return undefined;
  return refuseByConditions("Outgoing", access.outgoing, {
    ...attempt,
    isAmong: (parties): boolean => attempt.targets.every((address) => names(parties, address)),
  });
}

/** A user whose rules say nothing about automatic answer leaves it to the PoC Service Settings. */
export function mayAnswerAutomatically(access: AccessPolicy | undefined, approach: Approach): boolean {
  const isRestricted = access?.rules.some(({ allows }) => allows.includes("allow-auto-answermode"));
  return !isRestricted || isGranted(access, approach, "allow-auto-answermode");
}

export function mayOverride(access: AccessPolicy | undefined, approach: Approach): boolean {
  return isGranted(access, approach, "allow-manual-answer-override");
}

/** Incoming Media Content Barring. The user's bar outweighs the sender's handling=required. */
export function withoutBarredContent(
  access: AccessPolicy | undefined,
  enclosures: Enclosures | undefined,
): Enclosures | undefined {
  if (!access || !enclosures) return enclosures;
  return { ...enclosures, media: enclosures.media.filter(({ type }) => !isAmong(access.barredContent, type)) };
}

/** The same bar, as a dialog keeps it for the Discrete Media of its session. */
export function barredContentOf(access: AccessPolicy | undefined): MediaTypes | undefined {
  return access?.barredContent.length ? { types: access.barredContent } : undefined;
}
