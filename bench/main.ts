import { OperatorError } from "@talkburst/runtime";
import { Command } from "commander";
import { failover } from "./failover/command.ts";
import { fanoutCommand } from "./fanout/command.ts";
import { multicast } from "./multicast/command.ts";
import { overload } from "./overload/command.ts";
import { setup } from "./setup/command.ts";

const program = new Command("bench")
  .description("Talkburst's benchmarks. docs/performance.md has their methods and figures.")
  .addCommand(fanoutCommand())
  .addCommand(failover)
  .addCommand(multicast)
  .addCommand(overload)
  .addCommand(setup);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = 1;
}
