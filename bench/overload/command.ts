import { Command, InvalidArgumentError, Option } from "commander";
import { Workbench } from "../workbench.ts";
import { sessionsPastThePromisedLoad } from "./congestion.ts";
import { edgeAtTwiceItsRate, edgeWithoutLimit } from "./edge.ts";
import { type Findings, format } from "./findings.ts";
import { BUDGET_STEP, relayAtTwiceItsBudget } from "./relay.ts";
import { relayWithoutLimit } from "./relay-unlimited.ts";

interface Options {
  readonly budget: number;
  readonly callRate: number;
  readonly unlimited?: true;
  readonly floodPackets: number;
  readonly floodCalls: number;
  readonly only?: string;
}

type Part = (bench: Workbench, options: Options) => Promise<Findings>;

const LIMITED: Readonly<Record<string, Part>> = {
  relay: (bench, { budget }): Promise<Findings> => relayAtTwiceItsBudget(bench, budget),
  edge: (bench, { callRate }): Promise<Findings> => edgeAtTwiceItsRate(bench, callRate),
  "session-control": sessionsPastThePromisedLoad,
};

const UNLIMITED: Readonly<Record<string, Part>> = {
  relay: (bench, { floodPackets }): Promise<Findings> => relayWithoutLimit(bench, floodPackets),
  edge: (bench, { floodCalls }): Promise<Findings> => edgeWithoutLimit(bench, floodCalls),
};

function between(least: number, most: number, step = 1): (text: string) => number {
  return (text: string): number => {
    const value = Number(text);
    if (value >= least && value <= most && value % step === 0) return value;
    throw new InvalidArgumentError(
      `Give ${step === 1 ? "a whole number" : `a multiple of ${step}`} from ${least} to ${most}.`,
    );
  };
}

async function run(options: Options, command: Command): Promise<void> {
  const { unlimited, only } = options;
  const parts = Object.entries(unlimited ? UNLIMITED : LIMITED).filter(([name]) => name === (only ?? name));
  if (parts.length === 0) command.error(`error: --unlimited has no part for ${only}; try relay or edge`);
  for (const [, part] of parts) {
    await Workbench.use(async (bench) => {
      const findings = await part(bench, options);
      console.log(format(findings));
      if (findings.verdicts.some(({ isMet }) => !isMet)) process.exitCode = 1;
    });
  }
}

export const overload: Command = new Command("overload")
  .description("Who gives way when the relay is offered twice its packet budget, and the edge twice its call rate.")
  .option("--budget <packets>", "the relay's --packet-budget", between(2 * BUDGET_STEP, 100_000, BUDGET_STEP), 5000)
  .option("--call-rate <calls>", "the edge's --sip-max-call-rate", between(5, 1000), 20)
  .option("--unlimited", "take the limits away, and offer more than the machine can carry; it has no targets")
  .option("--flood-packets <packets>", "with --unlimited, packets a second", between(100_000, 10_000_000), 1_500_000)
  .option("--flood-calls <calls>", "with --unlimited, calls a second", between(10, 2000), 200)
  .addOption(new Option("--only <part>", "only this part").choices(Object.keys(LIMITED)))
  .action(run);
