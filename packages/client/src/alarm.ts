/** The clock of every deadline: in milliseconds, and never set back. */
export function now(): number {
  return performance.now();
}

/** A longer delay overflows `setTimeout`, which then fires at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** One timer for a deadline that keeps changing. It never rings early. */
export class Alarm {
  readonly #ring: () => void;
  #deadline = Infinity;
  #armedFor = Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /** Infinity clears it. Putting it off costs nothing, so that may be done for each packet. */
  set(deadline: number): void {
    this.#deadline = deadline;
    if (deadline >= this.#armedFor && deadline !== Infinity) return;
    clearTimeout(this.#timer);
    this.#armedFor = deadline;
    if (deadline === Infinity) return;
    this.#timer = setTimeout(() => this.#wake(), Math.min(Math.max(0, Math.ceil(deadline - now())), LONGEST_DELAY_MS));
  }

  clear(): void {
    this.set(Infinity);
  }

  #wake(): void {
    this.#armedFor = Infinity;
    if (now() < this.#deadline) this.set(this.#deadline);
    else this.#ring();
  }
}

/** Resolves when the work has succeeded or failed, or after that long. */
export async function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timeout: ReturnType<typeof setTimeout> | undefined;
  const patience = new Promise((resolve) => {
    timeout = setTimeout(resolve, ms);
  });
  await Promise.race([work.catch(() => {}), patience]);
  clearTimeout(timeout);
}
