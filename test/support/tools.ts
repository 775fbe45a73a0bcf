import { execFile } from "node:child_process";

export interface ToolResult {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs one of the independent judges. A missing one is a failure, never a skip. */
export function runTool(
  program: string,
  debianPackage: string,
  words: readonly string[],
  cwd?: string,
): Promise<ToolResult> {
  return new Promise((resolve, reject) => {
    execFile(program, words, { cwd, timeout: 25_000, maxBuffer: 64 * 2 ** 20 }, (error, stdout, stderr) => {
      if (error?.code === "ENOENT")
        reject(new Error(`${program} is not installed; on Debian: apt-get install ${debianPackage}`));
      else resolve({ code: error ? Number(error.code ?? -1) : 0, stdout, stderr });
    });
  });
}
