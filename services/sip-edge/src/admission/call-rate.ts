import { GOVERNMENT } from "./precedence.ts";

/**
 * A leaky bucket with one depth for each precedence. Every admitted call is poured in, and a call is admitted while
 * it fits the depth of its own precedence. Under a lasting overload the level therefore settles at the depth of the
 * lowest precedence that the rate still has room for: those below get nothing, and those above all that they ask.
 */
export interface CallRate {
  /** In calls. */
  readonly level: number;
  /** Calls admitted in a second, as a moving average. */
  readonly recent: number;
  readonly at: number;
}

export const idle: CallRate = { level: 0, recent: 0, at: 0 };

/** In seconds' worth of calls: the depths of Basic, Premium and Professional, of Government Use, and from one WPS level to the next. */
const PROFILE_DEPTHS = [0.5, 0.8, 1.1];
const GOVERNMENT_DEPTH = 1.6;
const LEVEL_STEP = 0.25;
/** Less than any step, so that it never reaches into the reserve of the next precedence. */
const GRACE = 0.2;
const AVERAGING_MS = 2000;

export function leaked({ level, recent, at }: CallRate, perSecond: number, now: number): CallRate {
  const elapsed = Math.max(0, now - at);
  return {
    level: Math.max(0, level - (perSecond * elapsed) / 1000),
    recent: recent * Math.exp(-elapsed / AVERAGING_MS),
    at: at + elapsed,
  };
}

export function poured(rate: CallRate): CallRate {
  return { ...rate, level: rate.level + 1, recent: rate.recent + 1000 / AVERAGING_MS };
}

/**
 * A challenge reserves nothing, or strangers could fill the bucket. Instead a call that comes back from one may fill
 * it a little higher, which leaves room for all that were challenged within one round trip.
 */
export function hasRoom({ level }: CallRate, perSecond: number, precedence: number, challenged: boolean): boolean {
  const seconds = PROFILE_DEPTHS[precedence] ?? GOVERNMENT_DEPTH + (precedence - GOVERNMENT) * LEVEL_STEP;
  // Whole calls keep the precedences apart at the lowest rates.
  const depth = seconds * perSecond + 2 * precedence + 1;
  return level + 1 <= depth + (challenged ? GRACE * perSecond + 1 : 0);
}
