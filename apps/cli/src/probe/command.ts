import type { Command } from "commander";
import { addFlags } from "../flags.ts";
import { probeSettings } from "./config.ts";

export function addProbeCommand(program: Command): void {
  const command = program
    .command("probe")
    .description("Place a synthetic call at an interval, and export how it went as metrics.")
    .option("--once", "place one call, print its result, and exit with 0 if it worked");
  const environment = addFlags(command, [probeSettings]);
  command.action(async ({ once }: { once?: boolean }) => {
    const { probeOnce, probeAtIntervals } = await import("./probe.ts");
    await (once ? probeOnce : probeAtIntervals)(environment());
  });
}
