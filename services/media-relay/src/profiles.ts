import { QOE_NAMES, type QoeName } from "@talkburst/contracts";

export type ByProfile = Record<QoeName, number>;

export function zeroByProfile(): ByProfile {
  return Object.fromEntries(QOE_NAMES.map((name) => [name, 0])) as ByProfile;
}
