import { Command } from "commander";
import { FAULTS, type Fault } from "../../test/support/faults.ts";
import { type Aftermath, Ordeal } from "../../test/support/ordeal.ts";

interface Target {
  readonly text: string;
  readonly applies: (fault: Fault) => boolean;
  readonly isMet: (aftermath: Aftermath) => boolean;
}

const crashOf =
  (target: Fault["target"]): Target["applies"] =>
  (fault): boolean =>
    fault.kind === "crash" && fault.target === target;

function longestSetUpMs({ calls }: Aftermath): number {
  return Math.max(...calls.filter(({ result }) => result === "answered").map(({ setUpMs }) => setUpMs));
}

function failedCalls({ calls }: Aftermath): number {
  return calls.filter(({ result }) => result !== "answered").length;
}

const TARGETS: readonly Target[] = [
  {
    text: "no packet lost",
    applies: ({ kind, target }): boolean =>
      kind === "drain" || kind === "outage" || (kind === "crash" && target !== "media-relay"),
    isMet: ({ lost, cutShort }): boolean => lost + cutShort === 0,
  },
  {
    text: "audio within 2 s",
    applies: crashOf("media-relay"),
    isMet: ({ longestSilenceMs }): boolean => longestSilenceMs <= 2000,
  },
  {
    text: "grants within 2 s",
    applies: crashOf("floor"),
    isMet: ({ longestHandOverMs }): boolean => longestHandOverMs <= 2000,
  },
  {
    text: "set-up within 5 s",
    applies: crashOf("session-control"),
    isMet: (aftermath): boolean => failedCalls(aftermath) === 0 && longestSetUpMs(aftermath) <= 5000,
  },
];

const HEAD = [
  "Fault",
  "Packets lost",
  "Longest silence",
  "Longest hand-over",
  "Longest set-up",
  "Calls failed",
  "Exit",
  "Target",
];

function printRow(cells: readonly string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

function row(name: string, aftermath: Aftermath, verdicts: readonly string[]): string[] {
  const { lost, expected, longestSilenceMs, longestHandOverMs, calls, exitMs } = aftermath;
  const seconds = (ms: number | undefined): string => (ms === undefined ? "" : `${(ms / 1000).toFixed(2)} s`);
  const times = [longestSilenceMs, longestHandOverMs, longestSetUpMs(aftermath)].map(seconds);
  return [
    name,
    `${lost} of ${expected}`,
    ...times,
    `${failedCalls(aftermath)} of ${calls.length}`,
    seconds(exitMs),
    verdicts.join("; "),
  ];
}

async function run({ groups, only }: { groups: string; only: string }): Promise<void> {
  const ordeal = await Ordeal.start();
  process.once("SIGINT", () => void ordeal.stop().then(() => process.exit(130)));
  try {
    await ordeal.load(Number(groups));
    printRow(HEAD);
    printRow(HEAD.map(() => "---"));
    printRow(row("none", await ordeal.endure({ inflict: (): Promise<undefined> => Promise.resolve(undefined) }), []));
    for (const fault of FAULTS.filter(({ name }) => new RegExp(only).test(name))) {
      const aftermath = await ordeal.endure(fault);
      const verdicts = TARGETS.filter(({ applies }) => applies(fault)).map(
        ({ text, isMet }) => `${text}: ${isMet(aftermath) ? "met" : "MISSED"}`,
      );
      printRow(row(fault.name, aftermath, verdicts));
      if (ordeal.dropped.length > 0) throw new Error(`calls were dropped: ${ordeal.dropped.join("; ")}`);
      if (verdicts.some((verdict) => verdict.endsWith("MISSED"))) process.exitCode = 1;
    }
  } finally {
    await ordeal.stop();
  }
}

export const failover: Command = new Command("failover")
  .description("What each crash, freeze and drain costs groups that are talking, and calls that are being set up.")
  .option("--groups <count>", "groups that talk", "20")
  .option("--only <pattern>", "only the faults whose names match", "")
  .action(run);
