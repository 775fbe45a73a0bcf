import type { Command } from "commander";
import { addFlags } from "../flags.ts";
import { talkSettings } from "./config.ts";

export function addTalkCommand(program: Command): void {
  const command = program
    .command("talk")
    .description("Be a handset in the terminal: call or wait for calls, talk on a key, send and record WAV.");
  const environment = addFlags(command, [talkSettings]);
  command.action(async () => {
    const { talk } = await import("./talk.ts");
    process.exit(await talk(environment()));
  });
}
