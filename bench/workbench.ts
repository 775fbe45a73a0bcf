import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { OperatorError } from "@talkburst/runtime";

export function isInstalled(tool: string): boolean {
  return spawnSync(tool, ["--version"]).error === undefined;
}

/** A process under measurement, or one that helps to measure. */
export class Program {
  readonly #name: string;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string>;
  readonly #closed: Promise<unknown>;
  #complaints = "";

  constructor(file: string, args: readonly string[], environment: NodeJS.ProcessEnv) {
    this.#name = basename(file);
    this.#child = spawn(file, args, { env: environment });
    this.#closed = once(this.#child, "close").catch((error: unknown) => this.#note(`${error}`));
    this.#lines = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
    this.#child.stderr.on("data", (chunk: Buffer) => this.#note(`${chunk}`));
    this.#child.stdin.on("error", (error) => this.#note(`${error}`));
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** The last line that it wrote to stderr. */
  get lastComplaint(): string {
    return this.#complaints.trim().split("\n").at(-1) ?? "";
  }

  /** User and system time of all its threads. /proc/PID/stat counts in 10 ms, and the scheduler in nanoseconds. */
  cpuSeconds(): number {
    this.assertRunning();
    const threads = `/proc/${this.pid}/task`;
    const nanoseconds = readdirSync(threads).map((id) =>
      Number.parseInt(readFileSync(`${threads}/${id}/schedstat`, "utf8"), 10),
    );
    return nanoseconds.reduce((sum, each) => sum + each, 0) / 1e9;
  }

  assertRunning(): void {
    if (this.#child.exitCode !== null || this.#child.signalCode !== null) throw this.#ended();
  }

  writeLine(line: string): void {
    this.#child.stdin.write(`${line}\n`);
  }

  async readLine(): Promise<string> {
    const { value, done } = await this.#lines.next();
    if (!done) return value;
    await this.#closed;
    throw this.#ended();
  }

  async stop(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#closed;
  }

  #note(text: string): void {
    this.#complaints = (this.#complaints + text).slice(-1000);
  }

  #ended(): Error {
    return new OperatorError(`${this.#name} ended early: ${this.#complaints.trim()}`);
  }
}

/** What one benchmark has started and built. All of it goes when the benchmark ends, well or badly. */
export class Workbench {
  readonly #folder = mkdtempSync(join(tmpdir(), "talkburst-bench-"));
  readonly #endings: (() => unknown)[] = [(): void => rmSync(this.#folder, { recursive: true })];

  static async use<T>(work: (bench: Workbench) => Promise<T>): Promise<T> {
    const bench = new Workbench();
    const interrupted = new Promise<never>((_, reject) => {
      for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => reject(new OperatorError("interrupted")));
    });
    try {
      return await Promise.race([work(bench), interrupted]);
    } finally {
      while (bench.#endings.length > 0) await bench.#endings.pop()?.();
    }
  }

  /** Runs at the end, last in first out. */
  defer(ending: () => unknown): void {
    this.#endings.push(ending);
  }

  start(file: string, args: readonly string[], environment: NodeJS.ProcessEnv = process.env): Program {
    const program = new Program(file, args, environment);
    this.defer(() => program.stop());
    return program;
  }

  /** Returns the executable. */
  compile(source: string): string {
    const executable = join(this.#folder, basename(source, ".c"));
    const { status, stderr } = spawnSync("cc", ["-std=c11", "-O2", "-o", executable, source], { encoding: "utf8" });
    if (status !== 0) throw new OperatorError(`${source} does not compile: ${stderr}`);
    return executable;
  }
}
