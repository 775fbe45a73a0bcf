/** From the lowest to the highest (PoC Control Plane 5.8). */
export const QOE_PROFILE_NAMES = ["basic", "premium", "professional", "government-use"] as const;
export type QoeProfileName = (typeof QOE_PROFILE_NAMES)[number];

/** `a=poc-qoe` (PoC Control Plane E.3.2). */
export interface QoeAttribute {
  readonly profile: QoeProfileName;
  readonly mandatory: boolean;
}

export const QOE_ATTRIBUTE = /^poc[-_]qoe:\s*(.*)$/i;

/** A profile that we do not know is as good as none. */
export function parseQoe(value: string): QoeAttribute | undefined {
  const [name, strength] = value.toLowerCase().split(/\s+/);
  const profile = QOE_PROFILE_NAMES.find((known) => known === name);
  return profile && { profile, mandatory: strength === "mandatory" };
}

export function writeQoe({ profile, mandatory }: QoeAttribute): string {
  return `poc-qoe:${profile}${mandatory ? " mandatory" : ""}`;
}
