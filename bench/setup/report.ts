import { premise, target, type Verdict } from "../overload/findings.ts";
import { table } from "../table.ts";
import type { Call } from "./fleet.ts";
import { MODES, type Mode } from "./handset.ts";
import { quantile, ratioOfMedians } from "./statistics.ts";

type Measure = "grantedMs" | "allJoinedMs";

/** With fewer calls, or with more noise, growth could pass for none. */
const LEAST_CALLS = 20;
const WIDEST_INTERVAL = 0.5;

function timesOf(calls: readonly Call[], mode: Mode, size: number, measure: Measure): number[] {
  return calls.filter((call) => call.mode === mode && call.size === size).map((call) => call[measure]);
}

function tableOf(calls: readonly Call[], sizes: readonly number[], measure: Measure): string[] {
  const cells = (mode: Mode, size: number): string[] =>
    [0.5, 0.95].map((share) => `${quantile(timesOf(calls, mode, size, measure), share).toFixed(1)} ms`);
  return table(
    ["Members", ...MODES.flatMap((mode) => [`${mode}, median`, "95th percentile"])],
    sizes.map((size) => [String(size), ...MODES.flatMap((mode) => cells(mode, size))]),
  );
}

export function verdictsOn(calls: readonly Call[], sizes: readonly number[]): Verdict[] {
  const [smallest, largest] = [Math.min(...sizes), Math.max(...sizes)];
  return MODES.flatMap((mode) => {
    const large = timesOf(calls, mode, largest, "grantedMs");
    const { value, low, high } = ratioOfMedians(large, timesOf(calls, mode, smallest, "grantedMs"));
    const noise = `${low.toFixed(2)} to ${high.toFixed(2)} with 95% confidence`;
    return [
      premise(
        `${mode}: ${LEAST_CALLS} calls or more to each group give the ratio within a span of ${WIDEST_INTERVAL} (${noise})`,
        large.length >= LEAST_CALLS && high - low <= WIDEST_INTERVAL,
      ),
      target(
        `${mode}: the median time to the grant grows by no more than that noise (${largest} members take ${value.toFixed(2)} times as long as ${smallest})`,
        low <= 1,
      ),
    ];
  });
}

export function format(calls: readonly Call[], sizes: readonly number[], verdicts: readonly Verdict[]): string {
  return [
    `From the press to the grant, over ${calls.length / sizes.length / MODES.length} calls to each group`,
    "",
    ...tableOf(calls, sizes, "grantedMs"),
    "",
    "From the press until all have joined",
    "",
    ...tableOf(calls, sizes, "allJoinedMs"),
    "",
    ...verdicts.map(({ kind, text, isMet }) => `${kind}: ${text}: ${isMet ? "met" : "MISSED"}`),
  ].join("\n");
}
