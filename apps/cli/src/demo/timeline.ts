/** Far longer than any step takes, even on a busy machine. */
const STEP_TIMEOUT_MS = 15_000;

function row(time: string, who: string, what: string, measured: string): string {
  return `  ${time.padStart(7)}  ${who.padEnd(10)}  ${what.padEnd(42)}  ${measured}`.trimEnd();
}

/** Starts timing. The result reads the time so far, as in "4.2 ms after pressing". */
export function stopwatch(since: string): () => string {
  const startedAt = performance.now();
  return (): string => {
    const ms = performance.now() - startedAt;
    return `${ms.toFixed(ms < 100 ? 1 : 0)} ms after ${since}`;
  };
}

/** Waits for a step of the demo, and names it if it fails or never happens. */
export async function step<Result>(what: string, happening: Promise<Result>): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`nothing happened in ${STEP_TIMEOUT_MS / 1000} s`)), STEP_TIMEOUT_MS);
  });
  try {
    return await Promise.race([happening, overdue]);
  } catch (cause) {
    throw new Error(`expected ${what}, but ${(cause as Error).message}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

/** Prints each thing as it happens, with the time since the start. */
export class Timeline {
  readonly #print: (line: string) => void;
  readonly #startedAt = performance.now();

  constructor(print: (line: string) => void) {
    this.#print = print;
    print(row("Time", "Who", "What", "Measured"));
  }

  note(who: string, what: string, measured = ""): void {
    this.#print(row(`${((performance.now() - this.#startedAt) / 1000).toFixed(3)} s`, who, what, measured));
  }
}
