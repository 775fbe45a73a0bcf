import { LOWEST_WPS_LEVEL, precedenceOf, QOE_NAMES, QOE_PROFILES, type QoeName } from "@talkburst/contracts";
import { QoeProfile, type User } from "@talkburst/contracts/policy";
import type { Content } from "@talkburst/contracts/signalling";

export const BASIC: number = precedenceOf(undefined);
/** Official Government Use without a level. The WPS levels lie above it. */
export const GOVERNMENT: number = precedence(QoeProfile.GOVERNMENT_USE);
export const HIGHEST: number = precedence(QoeProfile.GOVERNMENT_USE, 0);

/** Parsing the whole SDP would cost more than all the rest of a refusal. */
const qoeAttribute = /^a=poc[-_]qoe:[ \t]*(\S+)/im;

/** What a request asks for (PoC Control Plane 5.8). Only a call has a profile; all else goes by Resource-Priority. */
export function claimedPrecedence(method: string, { sdp, wpsLevel }: Pick<Content, "sdp" | "wpsLevel">): number {
  const written = method === "INVITE" ? qoeAttribute.exec(sdp ?? "")?.[1]?.toLowerCase() : undefined;
  const name = QOE_NAMES.find((each) => each === written);
  if (name) return precedence(QOE_PROFILES[name], wpsLevel);
  return wpsLevel === undefined ? BASIC : precedence(QoeProfile.GOVERNMENT_USE, wpsLevel);
}

/** The most that a user's claim can count for. */
export function subscribedPrecedence(user: Pick<User, "qoe" | "wpsLevel"> | undefined): number {
  return user ? precedence(user.qoe, user.wpsLevel ?? LOWEST_WPS_LEVEL) : BASIC;
}

export function profileOf(precedence: number): QoeName {
  return QOE_NAMES[precedence] ?? "government-use";
}

function precedence(profile: QoeProfile, wpsLevel?: number): number {
  return precedenceOf({ profile, mandatory: false, wpsLevel });
}
