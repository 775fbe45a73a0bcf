import { describeSettings, type Environment, envName, flagName } from "@talkburst/runtime";
import { type Command, Option } from "commander";
import type { z } from "zod";

/** Gives a command one flag for each setting, and returns a function that lays the given flags over the environment. */
export function addFlags(command: Command, schemas: readonly z.ZodObject[]): () => Environment {
  const settings = new Map(schemas.flatMap(describeSettings).map((each) => [each.key, each]));
  for (const { key, description, default: preset } of settings.values()) {
    const isSwitch = preset === "true" || preset === "false";
    const help = `${description.replaceAll("`", "")}${preset ? ` (default: ${preset})` : ""}`;
    command.addOption(new Option(`${flagName(key)} ${isSwitch ? "[true|false]" : "<value>"}`, help));
  }
  command.addHelpText("after", "\nEach flag is also a variable: --log-level is TALKBURST_LOG_LEVEL.");
  return (): Environment => {
    const given = Object.entries(command.opts()).map(([key, value]) => [envName(key), String(value)]);
    return { ...process.env, ...Object.fromEntries(given) };
  };
}
