import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

interface RunOptions {
  readonly input?: string | Buffer;
  readonly env?: Readonly<Record<string, string>>;
  readonly limitMs?: number;
}

/** Runs a program at the root of the repository, and gives its output. If it fails, the error has all that it wrote. */
export function run(program: string, words: readonly string[], options: RunOptions = {}): Promise<string> {
  const { input, env, limitMs = 120_000 } = options;
  const settings = { cwd: ROOT, env: { ...process.env, ...env }, timeout: limitMs, maxBuffer: 64 * 2 ** 20 };
  return new Promise((resolve, reject) => {
    const child = execFile(program, words, settings, (error, stdout, stderr) => {
      if (error)
        reject(new Error(`${program} ${words[0]} failed (${error.code ?? error.signal}):\n${stdout}${stderr}`));
      else resolve(stdout);
    });
    // A program may end without reading, and its exit code tells whether that was a fault.
    child.stdin?.on("error", () => undefined).end(input);
  });
}
