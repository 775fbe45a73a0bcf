import type { ChildProcess } from "node:child_process";
import { once } from "node:events";

/** A process that ran for less than this is restarted after a growing pause. */
const STEADY_MS = 5000;
const LONGEST_PAUSE_MS = 5000;
const STOP_LIMIT_MS = 5000;

/** One process that is started again whenever it ends. */
export class Supervised {
  readonly name: string;
  readonly #spawn: () => ChildProcess;
  readonly #onRestart: (note: string) => void;
  #child: ChildProcess;
  #timer: NodeJS.Timeout | undefined;
  readonly #firstPauseMs: number;
  #pauseMs: number;
  #stopping = false;

  constructor(name: string, spawn: () => ChildProcess, onRestart: (note: string) => void, firstPauseMs = 100) {
    this.#firstPauseMs = firstPauseMs;
    this.#pauseMs = firstPauseMs;
    this.name = name;
    this.#spawn = spawn;
    this.#onRestart = onRestart;
    this.#child = this.#start();
  }

  /** The process that runs now, or that ran last. */
  get child(): ChildProcess {
    return this.#child;
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    clearTimeout(this.#timer);
    const child = this.#child;
    if (!child.kill("SIGINT")) return;
    const impatience = setTimeout(() => child.kill("SIGKILL"), STOP_LIMIT_MS);
    await once(child, "close");
    clearTimeout(impatience);
  }

  #start(): ChildProcess {
    const startedAt = performance.now();
    const child = this.#spawn();
    const restart = (how: string): void => {
      if (this.#stopping) return;
      if (performance.now() - startedAt > STEADY_MS) this.#pauseMs = this.#firstPauseMs;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => {
        this.#onRestart(`${this.name} (pid ${child.pid}) ${how}; starting it again`);
        this.#child = this.#start();
      }, this.#pauseMs);
      this.#pauseMs = Math.min(this.#pauseMs * 2, LONGEST_PAUSE_MS);
    };
    child.once("exit", (code, signal) => restart(signal ? `was ended by ${signal}` : `exited with ${code}`));
    child.on("error", (error) => child.pid === undefined && restart(`could not start (${error.message})`));
    return child;
  }
}
