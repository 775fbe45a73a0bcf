import { setTimeout as sleep } from "node:timers/promises";
import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import { Command, InvalidArgumentError } from "commander";
import { startStack } from "../overload/subscribers.ts";
import { Workbench } from "../workbench.ts";
import { type Call, Fleet } from "./fleet.ts";
import { MODES } from "./handset.ts";
import { format, verdictsOn } from "./report.ts";
import { shuffled } from "./statistics.ts";

interface Options {
  readonly sizes: readonly number[];
  readonly rounds: number;
  readonly warmUp: number;
  readonly rest: number;
}

function between(least: number, most: number): (text: string) => number {
  return (text: string): number => {
    const value = Number(text);
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function sizesIn(text: string): number[] {
  const sizes = new Set(text.split(",").map(between(2, MAX_PARTICIPANTS)));
  if (sizes.size < 2) throw new InvalidArgumentError("Give two sizes or more to compare, such as 10,100.");
  return [...sizes].sort((a, b) => a - b);
}

/** Each round calls every group once, in an order of its own, so that neither drift nor the call before favours a size. */
async function measure(bench: Workbench, { sizes, rounds, warmUp, rest }: Options): Promise<Call[]> {
  // Two thousand clients switch on at once, of which an edge would otherwise send some away for a while.
  const stack = await startStack(bench, { releaseWithInitiator: "true", sipCongestionDelay: "1m" });
  const fleets: Fleet[] = [];
  for (const mode of MODES) fleets.push(await Fleet.provision(bench, stack, mode, sizes));
  const groups = fleets.flatMap((fleet) => sizes.map((size) => ({ fleet, size })));
  const calls: Call[] = [];
  for (let round = 1; round <= warmUp + rounds; round++) {
    console.error(round > warmUp ? `Round ${round - warmUp} of ${rounds}` : "Warming up");
    for (const { fleet, size } of shuffled(groups)) {
      await sleep(rest);
      const call = await fleet.call(size);
      if (round > warmUp) calls.push(call);
    }
  }
  return calls;
}

async function run(options: Options): Promise<void> {
  const calls = await Workbench.use((bench) => measure(bench, options));
  const verdicts = verdictsOn(calls, options.sizes);
  console.log(format(calls, options.sizes, verdicts));
  if (verdicts.some(({ isMet }) => !isMet)) process.exitCode = 1;
}

export const setup: Command = new Command("setup")
  .description(
    "The time from the press to the grant, for on-demand and pre-established calls to groups of several sizes.",
  )
  .option("--sizes <members>", "of the groups, the caller included, separated by commas", sizesIn, [10, 100, 1000])
  .option("--rounds <count>", "calls to each group", between(1, 1000), 60)
  .option("--warm-up <count>", "rounds before those, which do not count", between(0, 100), 2)
  .option("--rest <ms>", "between the end of one session and the next call", between(0, 120_000), 500)
  .action(run);
