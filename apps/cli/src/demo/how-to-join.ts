import type { DemoResult } from "./demo.ts";

function quoted(word: string): string {
  return /^[\w@:./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Two commands to paste: one sample user waits, and another calls the group with the demo's recording as its voice. */
export function howToJoin({ group, users }: DemoResult, server: string, wavPath: string): string[] {
  const program = process.env.npm_package_name === "talkburst" ? "npm run -s talkburst --" : "talkburst";
  const tasks = [[], ["--call", group, "--send", wavPath]];
  const commands = users.slice(0, tasks.length).map(({ uri, password }, index) => {
    const words = ["--user", uri, "--sip-server", server, ...(tasks[index] ?? [])];
    return `  TALKBURST_PASSWORD=${password} ${program} talk ${words.map(quoted).join(" ")}`;
  });
  return ["", "To talk, run these in two more terminals. The first waits, and the second calls it.", ...commands];
}
