/** Work that is done at once and then at an interval, one round at a time. */
export class Routine {
  readonly #round: () => Promise<void>;
  readonly #intervalMs: number;
  readonly #onError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #phase: "waiting" | "running" | "running again" | "stopped" = "waiting";

  constructor(round: () => Promise<void>, intervalMs: number, onError: (error: unknown) => void) {
    this.#round = round;
    this.#intervalMs = intervalMs;
    this.#onError = onError;
    this.hasten();
  }

  /** Starts the next round now, or as soon as the present one ends. */
  hasten(): void {
    if (this.#phase === "running") this.#phase = "running again";
    if (this.#phase !== "waiting") return;
    clearTimeout(this.#timer);
    this.#phase = "running";
    void this.#round()
      .catch(this.#onError)
      .then(() => this.#rest());
  }

  stop(): void {
    this.#phase = "stopped";
    clearTimeout(this.#timer);
  }

  #rest(): void {
    if (this.#phase === "stopped") return;
    this.#timer = setTimeout(() => this.hasten(), this.#phase === "running again" ? 0 : this.#intervalMs);
    this.#phase = "waiting";
  }
}
