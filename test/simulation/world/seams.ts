import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import type { Logger } from "@talkburst/runtime";
import type { Process, Task, World } from "./world.ts";

/** Puts back what was replaced. */
export type Restore = () => void;

/** Only the members that the services use are there, and those are checked against the real type. */
export function standIn<Real>(members: Partial<Real>): Real {
  return members as Real;
}

/** For metrics: every member is there, and does nothing. */
export function inert<Real>(): Real {
  const nothing: unknown = new Proxy((): void => undefined, { get: (): unknown => nothing });
  return nothing as Real;
}

export function replace(owner: object, members: Record<string, unknown>): Restore {
  const originals = Object.keys(members).map((name) => [name, Object.getOwnPropertyDescriptor(owner, name)] as const);
  for (const [name, value] of Object.entries(members))
    Object.defineProperty(owner, name, { value, configurable: true, writable: true });
  return (): void => {
    for (const [name, original] of originals) {
      if (original) Object.defineProperty(owner, name, original);
      else Reflect.deleteProperty(owner, name);
    }
  };
}

class Timer {
  readonly #process: Process;
  #task: Task;

  constructor(world: World, run: () => void, delayMs: number, repeats: boolean) {
    const fire = (): void => {
      if (repeats) this.#task = world.after(delayMs, fire);
      else this.clear();
      run();
    };
    this.#process = world.current;
    this.#task = world.after(delayMs, fire);
    if (!repeats) this.#process.timers.add(this);
  }

  clear(): void {
    this.#task.run = undefined;
    this.#process.timers.delete(this);
  }

  unref(): this {
    return this;
  }
}

/** Gives product code the world's clocks, timers and chance in place of Node's. */
export function enter(world: World): Restore {
  const { chance } = world;
  const clear = (timer: Timer | undefined): void => timer?.clear();
  const restores = [
    replace(globalThis, {
      setTimeout: (run: (value: unknown) => void, delayMs: number, value: unknown): Timer =>
        new Timer(world, () => run(value), Math.max(1, Math.ceil(delayMs)), false),
      setInterval: (run: () => void, delayMs: number): Timer => new Timer(world, run, delayMs, true),
      setImmediate: (run: () => void): Timer => new Timer(world, run, 0, false),
      clearTimeout: clear,
      clearInterval: clear,
      clearImmediate: clear,
    }),
    replace(timers, { setTimeout: (delayMs: number): Promise<void> => world.sleep(delayMs) }),
    replace(Date, { now: (): number => world.wallClock }),
    replace(performance, { now: (): number => world.now }),
    replace(crypto, {
      randomInt: (limit: number): number => chance.between(0, limit - 1),
      randomBytes: (length: number): Buffer => Buffer.from(Array.from({ length }, () => chance.between(0, 255))),
    }),
    // Faults are exceptions by the thousand, and their stacks would take much of a run's time.
    replace(Error, { stackTraceLimit: world.trace ? Error.stackTraceLimit : 0 }),
  ];
  syncBuiltinESMExports();
  return (): void => {
    for (const restore of restores) restore();
    syncBuiltinESMExports();
  };
}

/** Log lines go to the trace. An error, such as a decider that throws, fails the run. */
export function loggerOf(world: World): Logger {
  const note = (fields: unknown, message?: string): void => world.note(`logs "${message}"`, fields);
  return standIn<Logger>({
    debug: note,
    info: note,
    warn: note,
    error: (fields: unknown, message?: string): void => {
      note(fields, message);
      world.violate("no service fails", `${world.current.id}: ${message}: ${(fields as { err?: unknown }).err}`);
    },
  });
}
