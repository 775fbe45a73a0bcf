import { GOVERNMENT } from "./precedence.ts";

/**
 * Strain is for how many milliseconds the event loop has been without rest, less those for which it has had some
 * since. The lag of a timer would not do: Node reads a few datagrams in each turn, so its timers stay punctual while
 * the socket's buffer fills up.
 */
export const SAMPLE_MS = 100;

const SATURATED = 0.95;
/** Each precedence bears this much more than the one below, in units of the delay that Basic bears. */
const STEP = 0.5;

/** `utilisation` is the share of `elapsedMs` in which the loop did not wait for input. */
export function strained(strain: number, utilisation: number, elapsedMs: number, delayMs: number): number {
  if (utilisation < SATURATED) return Math.max(0, strain - elapsedMs);
  // One stall, however long, is no overload. The ceiling keeps recovery quick.
  return Math.min(strain + Math.min(elapsedMs, 2 * SAMPLE_MS), (1 + GOVERNMENT * STEP) * delayMs);
}

/** Government Use always does: anyone can keep the loop busy, with requests that are refused already. */
export function bears(strain: number, delayMs: number, precedence: number): boolean {
  return precedence >= GOVERNMENT || strain < (1 + precedence * STEP) * delayMs;
}
