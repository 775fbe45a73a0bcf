import { type CallRate, hasRoom } from "./call-rate.ts";
import { bears } from "./strain.ts";

export type ShedCause = "rate" | "event-loop" | "backlog" | "capacity";

export interface Capacity {
  readonly callsPerSecond: number;
  /** For how long the edge may be behind before it refuses anything. */
  readonly delayMs: number;
}

/** How the edge stands when a request comes. */
export interface Conditions {
  readonly rate: CallRate;
  readonly strain: number;
  /** How long those have waited for session control that the request would stand behind. */
  readonly delayMs: number;
  /** The share that is in use of the fullest of the edge's tables. */
  readonly fill: number;
}

export interface Applicant {
  readonly precedence: number;
  /** It answers a challenge, and so has been let through once. */
  readonly challenged: boolean;
}

/** How full Basic, Premium and Professional may find the tables. The rest is for Government Use and for dialogs. */
const FILL_LIMITS = [0.8, 0.85, 0.9];

/** Why a request outside a dialog is to be refused, if it is (PoC Control Plane 5.8). */
export function causeToShed(
  { precedence, challenged }: Applicant,
  { rate, strain, delayMs, fill }: Conditions,
  capacity: Capacity,
): ShedCause | undefined {
  if (fill >= (FILL_LIMITS[precedence] ?? 1)) return "capacity";
  if (!bears(strain, capacity.delayMs, precedence)) return "event-loop";
  // As with the rate, whoever was let through a round trip ago gets some grace.
  if (delayMs >= capacity.delayMs * (challenged ? 1.25 : 1)) return "backlog";
  return hasRoom(rate, capacity.callsPerSecond, precedence, challenged) ? undefined : "rate";
}
