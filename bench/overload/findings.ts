import type { QoeProfile } from "@talkburst/client";
import { table } from "../table.ts";
import { PROFILES } from "./mix.ts";

export interface Verdict {
  /** A premise says that the load was what the part claims. Without it, a target that is met proves nothing. */
  readonly kind: "Premise" | "Target";
  readonly text: string;
  readonly isMet: boolean;
}

export type Cell = string | number;

/** What one part of the benchmark has found. */
export interface Findings {
  readonly title: string;
  readonly columns: Readonly<Record<string, (profile: QoeProfile) => Cell>>;
  readonly notes: readonly string[];
  readonly verdicts: readonly Verdict[];
}

export const premise = (text: string, isMet: boolean): Verdict => ({ kind: "Premise", text, isMet });
export const target = (text: string, isMet: boolean): Verdict => ({ kind: "Target", text, isMet });

export const sum = (values: readonly number[]): number => values.reduce((total, each) => total + each, 0);
export const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;
export const seconds = (ms: number): string => (Number.isFinite(ms) ? `${(ms / 1000).toFixed(1)} s` : "-");

/** By nearest rank. */
export function percentile(timesMs: readonly number[], share: number): string {
  const ms = Float64Array.from(timesMs).sort()[Math.ceil(share * timesMs.length) - 1];
  return ms === undefined ? "-" : `${Math.round(ms)} ms`;
}

export function twiceTheLimit(offered: number, limit: number, unit: string): Verdict {
  const times = offered / limit;
  return premise(
    `twice the limit is offered, within 2.5% (${Math.round(offered)} ${unit} a second, ${times.toFixed(2)} times)`,
    Math.abs(times - 2) <= 0.05,
  );
}

/** `served` is the share of what a profile asked for that it got. */
export function basicGivesWayFirst(served: (profile: QoeProfile) => number, firstAt: typeof served): Verdict {
  const inOrder = PROFILES.every((profile, rank) => served(profile) >= served(PROFILES[rank - 1] ?? profile));
  const isFirst = PROFILES.slice(1).every((other) => firstAt("basic") < firstAt(other));
  return target("basic gives way first, and no profile fares better than a higher one", inOrder && isFirst);
}

export function format({ title, columns, notes, verdicts }: Findings): string {
  const rows = PROFILES.map((profile) => [profile, ...Object.values(columns).map((cell) => String(cell(profile)))]);
  return [
    title,
    "",
    ...table(["Profile", ...Object.keys(columns)], rows),
    "",
    ...notes,
    ...verdicts.map(({ kind, text, isMet }) => `${kind}: ${text}: ${isMet ? "met" : "MISSED"}`),
    "",
  ].join("\n");
}
