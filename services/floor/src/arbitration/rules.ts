export const LISTEN_ONLY = 0;
export const NORMAL = 1;
export const PRE_EMPTIVE = 3;

/** What an operator chooses. Times are in milliseconds. */
export interface Rules {
  /** T1. */
  readonly endOfMediaTime: number;
  /** T2; 0 is no limit. */
  readonly stopTalkingTime: number;
  /** T3. */
  readonly stopTalkingGraceTime: number;
  /** T4. */
  readonly inactivityTime: number;
  /** T7, at first. */
  readonly idleRepeatTime: number;
  /** T8. */
  readonly revokeRepeatTime: number;
  /** T9. */
  readonly retryAfterTime: number;
  /** T20. */
  readonly grantedRepeatTime: number;
  readonly takenRepeatTime: number;
  readonly floorQueueLimit: number;
}
