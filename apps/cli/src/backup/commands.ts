import { natsSettings } from "@talkburst/runtime";
import type { Command } from "commander";
import { addFlags } from "../flags.ts";
import type { RestoreOptions } from "./restore.ts";
import { folderSettings } from "./store.ts";

const WHERE = "\nIt works on the NATS that --nats-url names, and without that on the data folder of talkburst up.";

export function addBackupCommands(program: Command): void {
  const backing = program
    .command("backup")
    .description("Save users, groups, registrations, history, call records and secrets. Calls go on meanwhile.")
    .argument("<file>", "where to, or - for the standard output")
    .addHelpText("after", WHERE);
  const backupEnvironment = addFlags(backing, [natsSettings.omit({ natsReplicas: true }), folderSettings]);
  backing.action(async (file: string) => (await import("./backup.ts")).backup(file, backupEnvironment()));

  const restoring = program
    .command("restore")
    .description("Put a backup into NATS, while the services are stopped.")
    .argument("<file>", "the backup, or - for the standard input")
    .option("--replace", "discard the users, groups, history and call records that are there")
    .option("--check", "only say whether the backup is whole, and what it holds")
    .addHelpText("after", WHERE);
  const restoreEnvironment = addFlags(restoring, [natsSettings, folderSettings]);
  restoring.action(async (file: string, options: RestoreOptions) =>
    (await import("./restore.ts")).restore(file, options, restoreEnvironment()),
  );
}
