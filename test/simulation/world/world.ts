import { Agenda, type Dated } from "./agenda.ts";
import { Chance } from "./chance.ts";

export type Invariant =
  | "no call is dropped"
  | "never two talkers"
  | "no acknowledged write is lost"
  | "nothing is left over"
  | "every call gets one final answer"
  | "every session gets one call record"
  | "no aggregate spins or misses its deadline"
  | "no service fails";

export interface Violation {
  readonly invariant: Invariant;
  readonly detail: string;
  readonly at: number;
}

export interface Task extends Dated {
  readonly process: Process;
  /** Absent once it is called off. */
  run: (() => void) | undefined;
}

/** Something that runs, and can freeze or die by itself. */
export class Process {
  readonly id: string;
  /** How far its wall clock is off. */
  readonly skew: number;
  state: "running" | "frozen" | "dead" = "running";
  /** It has no connection to NATS. */
  isCutOff = false;
  wokeAt = Number.NEGATIVE_INFINITY;
  /** What fell due while it was frozen. */
  readonly backlog: Task[] = [];
  /** The time-outs that product code has set and that have not fired. */
  readonly timers = new Set<unknown>();

  constructor(id: string, skew = 0) {
    this.id = id;
    this.skew = skew;
  }
}

const START = Date.UTC(2030, 0);
/** Several times what the busiest second of a sound run takes. */
const MAX_TASKS_A_SECOND = 20_000;

/** Virtual time. One task runs at a time, with all the promises that it settles, so those belong to its process. */
export class World {
  readonly chance: Chance;
  readonly counts = new Map<string, number>();
  /** Kept only when it is asked for. */
  readonly trace: string[] | undefined;
  /** Runs the script and the handsets, and never fails. */
  readonly outside = new Process("outside");
  now = 0;
  current = this.outside;
  violation: Violation | undefined;
  readonly #agenda = new Agenda<Task>();
  #serial = 0;
  #second = { number: 0, tasks: 0 };

  constructor(seed: number, traced: boolean) {
    this.chance = new Chance(seed);
    this.trace = traced ? [] : undefined;
  }

  get wallClock(): number {
    return START + this.now + this.current.skew;
  }

  after(delayMs: number, run: () => void, process: Process = this.current): Task {
    const task = { at: this.now + delayMs, serial: this.#serial++, process, run };
    this.#agenda.add(task);
    return task;
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  thaw(process: Process): void {
    if (process.state !== "frozen") return;
    process.state = "running";
    process.wokeAt = this.now;
    for (const task of process.backlog.splice(0)) this.after(0, () => task.run?.(), process);
  }

  count(what: string): void {
    this.counts.set(what, (this.counts.get(what) ?? 0) + 1);
  }

  note(what: string, details?: unknown): void {
    this.trace?.push(`${(this.now / 1000).toFixed(3).padStart(8)} ${this.current.id} ${what} ${describe(details)}`);
  }

  /** The first one ends the run. */
  violate(invariant: Invariant, detail: string): void {
    this.violation ??= { invariant, detail, at: this.now };
  }

  /** Runs until the script has ended or an invariant is violated, without a turn of the real event loop. */
  async play(script: () => Promise<void>): Promise<void> {
    let ended = false;
    const fail = (error: unknown): void => this.violate("no service fails", String(error));
    void script()
      .catch(fail)
      .then(() => {
        ended = true;
      });
    await new Promise<void>((resolve) => {
      // A tick that a microtask asks for comes only after every other microtask.
      const whenSettled = (): void => process.nextTick(step);
      const settled = Promise.resolve();
      const step = (): void => {
        const task = ended || this.violation ? undefined : this.#nextTask();
        if (!task) {
          if (!ended) fail("the script waits for nothing");
          resolve();
          return;
        }
        try {
          task.run?.();
        } catch (error) {
          fail(error);
        }
        void settled.then(whenSettled);
      };
      void settled.then(whenSettled);
    });
  }

  #nextTask(): Task | undefined {
    for (let task = this.#agenda.take(); task; task = this.#agenda.take()) {
      if (!task.run || task.process.state === "dead") continue;
      if (task.process.state === "frozen") {
        task.process.backlog.push(task);
        continue;
      }
      this.now = task.at;
      this.current = task.process;
      const number = Math.floor(this.now / 1000);
      if (number !== this.#second.number) this.#second = { number, tasks: 0 };
      if (++this.#second.tasks > MAX_TASKS_A_SECOND) {
        this.violate("no aggregate spins or misses its deadline", `${task.process.id} does not come to rest`);
      }
      return task;
    }
    return undefined;
  }
}

const LONGEST_DETAILS = 400;

function describe(details: unknown): string {
  const brief = (key: string, value: unknown): unknown => {
    if (["sdp", "offer", "flow", "head", "packet"].includes(key)) return undefined;
    return value instanceof Error ? value.message : value;
  };
  return JSON.stringify(details, brief)?.replaceAll('"', "").slice(0, LONGEST_DETAILS) ?? "";
}
