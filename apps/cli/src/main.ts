#!/usr/bin/env node
import { OperatorError, serve } from "@talkburst/runtime";
import { Command } from "commander";
import { addBackupCommands } from "./backup/commands.ts";
import { addFlags } from "./flags.ts";
import { addHistoryCommand } from "./history/command.ts";
import { addProbeCommand } from "./probe/command.ts";
import { allServices, services } from "./services.ts";
import { addTalkCommand } from "./talk/command.ts";
import { demo, up } from "./up/commands.ts";
import { upSettings } from "./up/config.ts";

/** Flags come from the services' own settings, so only the command that is named has its services loaded. */
async function buildProgram(words: readonly string[]): Promise<Command> {
  const program = new Command("talkburst").description("An open push-to-talk core: OMA PoC over SIP and RTP.");

  const stacks = [
    { name: "up", run: up, description: "Run NATS and the five services on this machine, each as its own process." },
    {
      name: "demo",
      run: demo,
      description: "Place a sample call through a stack of its own, and save what was heard.",
    },
  ];
  for (const { name, run, description } of stacks) {
    const command = program.command(name).description(description);
    if (!words.includes(name)) continue;
    const definitions = await allServices();
    const environment = addFlags(command, [upSettings, ...definitions.map((each) => each.settings)]);
    command.action(() => run(definitions, environment()));
  }

  addTalkCommand(program);
  addHistoryCommand(program);
  addBackupCommands(program);
  addProbeCommand(program);

  const serving = program.command("serve").description("Run one service, as in a pod.");
  for (const [name, load] of Object.entries(services)) {
    const command = serving.command(name);
    if (!words.includes(name)) continue;
    const definition = await load();
    const environment = addFlags(command, [definition.settings]);
    command.action(() => serve(definition, environment()));
  }
  return program;
}

try {
  await (await buildProgram(process.argv.slice(2))).parseAsync();
  process.exit(0);
} catch (error) {
  console.error(error instanceof OperatorError ? `talkburst: ${error.message}` : error);
  process.exit(1);
}
