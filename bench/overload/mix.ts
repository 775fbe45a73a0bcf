import type { Qoe, QoeProfile } from "@talkburst/client";

/** From the lowest precedence up. */
export const PROFILES: readonly QoeProfile[] = ["basic", "premium", "professional", "government-use"];

const BY_LETTER = { b: "basic", m: "premium", p: "professional", g: "government-use" } as const;

/**
 * 40% basic, 30% premium, 15% professional and 15% government use, evenly spread. Half of it has room for the upper
 * two and for two thirds of premium, so the limit falls inside a profile and not between two.
 */
export const MIX: readonly QoeProfile[] = [..."bmgbpmbbmgbpmbmgbpbm"].map(
  (letter) => BY_LETTER[letter as keyof typeof BY_LETTER],
);

/** Government use is at its lowest WPS level, next to the other profiles. */
export function qoeOf(profile: QoeProfile): Qoe {
  return profile === "government-use" ? { profile, wpsLevel: 4 } : profile;
}

export function byProfile<T>(make: (profile: QoeProfile) => T): Record<QoeProfile, T> {
  return Object.fromEntries(PROFILES.map((profile) => [profile, make(profile)])) as Record<QoeProfile, T>;
}

/** The mix, repeated until there are that many. */
export function mixOf(count: number): QoeProfile[] {
  return Array.from({ length: Math.ceil(count / MIX.length) }, () => MIX)
    .flat()
    .slice(0, count);
}
