/** RFC 3261 table 4, in milliseconds. */
export interface Timers {
  /** The estimate of a round trip. */
  readonly t1: number;
  /** The longest interval between retransmissions, except of an INVITE. */
  readonly t2: number;
  /** The longest that a message stays in the network. */
  readonly t4: number;
  /**
   * The longest that an INVITE may go without a new response. It is a proxy's timer (16.6 step 11), and here it
   * keeps a silent peer from holding a transaction for ever.
   */
  readonly c: number;
}

export const defaultTimers: Timers = { t1: 500, t2: 4000, t4: 5000, c: 200_000 };

/** Timers B, F, H, J, L and M. */
export function transactionTimeout(timers: Timers): number {
  return 64 * timers.t1;
}

/** Bytes to send again, and when. */
export interface Retransmission {
  readonly bytes: Uint8Array;
  /** Infinity over a reliable transport. */
  readonly at: number;
  readonly interval: number;
}

export function firstRetransmission(bytes: Uint8Array, reliable: boolean, timers: Timers, now: number): Retransmission {
  return { bytes, at: reliable ? Infinity : now + timers.t1, interval: timers.t1 };
}

/** Doubles the interval, up to `cap`. */
export function backOff({ bytes, interval }: Retransmission, cap: number, now: number): Retransmission {
  const next = Math.min(2 * interval, cap);
  return { bytes, at: now + next, interval: next };
}
