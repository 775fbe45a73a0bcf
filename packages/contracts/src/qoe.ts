import type { Qoe } from "./generated/talkburst/call/v1/call.ts";
import { QoeProfile } from "./generated/talkburst/policy/v1/policy.ts";

/** The profiles by their names in SDP, the admin API and metrics, from the lowest to the highest. */
export const QOE_PROFILES = {
  basic: QoeProfile.BASIC,
  premium: QoeProfile.PREMIUM,
  professional: QoeProfile.PROFESSIONAL,
  "government-use": QoeProfile.GOVERNMENT_USE,
} as const;

export type QoeName = keyof typeof QOE_PROFILES;
export const QOE_NAMES = Object.keys(QOE_PROFILES) as QoeName[];

/** WPS counts from 0, the highest, down to this (RFC 4412 10.6). */
export const LOWEST_WPS_LEVEL = 4;

/** What has no profile is Basic. */
export function qoeNameOf(profile: QoeProfile | undefined): QoeName {
  return QOE_NAMES.find((name) => QOE_PROFILES[name] === profile) ?? "basic";
}

export function rankOf(profile: QoeProfile | undefined): number {
  return QOE_NAMES.indexOf(qoeNameOf(profile));
}

/** The PoC Session Precedence (PoC Control Plane 5.8): 0 to 3 for the profiles, and 4 to 8 for WPS levels 4 to 0. */
export function precedenceOf(qoe: Qoe | undefined): number {
  const level = qoe?.profile === QoeProfile.GOVERNMENT_USE ? qoe.wpsLevel : undefined;
  return rankOf(qoe?.profile) + (level === undefined ? 0 : LOWEST_WPS_LEVEL + 1 - level);
}
