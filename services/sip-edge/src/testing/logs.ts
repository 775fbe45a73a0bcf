import { inspect } from "node:util";
import type { Instance } from "@talkburst/runtime";

const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"] as const;
const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null };

/** Takes the place of an instance's log, and gives all that it has been handed since, at any level. */
export function overhearLog({ context: { log } }: Instance): () => string {
  const entries: unknown[] = [];
  for (const level of LEVELS) log[level] = (...entry: unknown[]): void => void entries.push(entry);
  return (): string => inspect(entries, WHOLE);
}
