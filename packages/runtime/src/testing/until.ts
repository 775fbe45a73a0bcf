import { setTimeout as sleep } from "node:timers/promises";

type Truthy<T> = Exclude<T, false | null | undefined>;

/** Waits until a probe returns something other than false, null or undefined, and returns that. */
export async function until<T>(what: string, probe: () => T | Promise<T>, limitMs = 15_000): Promise<Truthy<T>> {
  const giveUpAt = Date.now() + limitMs;
  for (;;) {
    const value = await probe();
    if (value !== false && value !== undefined && value !== null) return value as Truthy<T>;
    if (Date.now() > giveUpAt) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}
