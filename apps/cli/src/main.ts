#!/usr/bin/env node
import { OperatorError, serve } from "@talkburst/runtime";
import { Command } from "commander";
import { addFlags } from "./flags.ts";
import { allServices, services } from "./services.ts";

type Tool = () => Promise<(program: Command) => void>;

const backups: Tool = async () => (await import("./backup/commands.ts")).addBackupCommands;
/** Loaded on demand, like the services: the help alone needs them all. */
const tools: Readonly<Record<string, Tool>> = {
  talk: async () => (await import("./talk/command.ts")).addTalkCommand,
  history: async () => (await import("./history/command.ts")).addHistoryCommand,
  backup: backups,
  restore: backups,
  probe: async () => (await import("./probe/command.ts")).addProbeCommand,
};

/** Flags come from the services' own settings, so only the command that is named has its services loaded. */
async function buildProgram(words: readonly string[]): Promise<Command> {
  const program = new Command("talkburst").description("An open push-to-talk core: OMA PoC over SIP and RTP.");

  const stacks = {
    up: "Run NATS and the five services on this machine, each as its own process.",
    demo: "Place a sample call through a stack of its own, and save what was heard.",
  };
  for (const name of ["up", "demo"] as const) {
    const command = program.command(name).description(stacks[name]);
    if (!words.includes(name)) continue;
    const [commands, { upSettings }] = await Promise.all([import("./up/commands.ts"), import("./up/config.ts")]);
    const definitions = await allServices();
    const environment = addFlags(command, [upSettings, ...definitions.map((each) => each.settings)]);
    command.action(() => commands[name](definitions, environment()));
  }

  const [first = ""] = words;
  const isKnown = first in tools || ["up", "demo", "serve"].includes(first);
  const wanted = Object.entries(tools).flatMap(([name, load]) => (!isKnown || name === first ? load : []));
  for (const load of new Set(wanted)) (await load())(program);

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
