/** How one of a client's simultaneous sessions stands. */
export interface Claimant {
  readonly hasFloor: boolean;
  readonly isLocked: boolean;
  readonly isPrimary: boolean;
  /** It has a burst that could be sent to the client. */
  readonly isAudible: boolean;
  /** The client has been listening to that very burst. */
  readonly isInMidBurst: boolean;
  readonly precedence: number;
  /** The client listened to this session last. */
  readonly wasHeard: boolean;
}

/** The first that tells two sessions apart decides. */
const CRITERIA: readonly ((claimant: Claimant) => boolean | number)[] = [
  ({ hasFloor }): boolean => hasFloor,
  ({ isLocked }): boolean => isLocked,
  ({ isPrimary, isAudible }): boolean => isPrimary && isAudible,
  ({ isInMidBurst, isAudible }): boolean => isInMidBurst && isAudible,
  ({ isAudible, precedence }): number => (isAudible ? 1 + precedence : 0),
  ({ wasHeard }): boolean => wasHeard,
];

function outranks(one: Claimant, other: Claimant): boolean {
  for (const measure of CRITERIA) if (measure(one) !== measure(other)) return measure(one) > measure(other);
  return false;
}

/** The session that the client hears. While all are silent it is the last, whose final packets may still come. */
export function choose<Each extends Claimant>(claimants: readonly Each[]): Each | undefined {
  let best: Each | undefined;
  for (const claimant of claimants) if (!best || outranks(claimant, best)) best = claimant;
  return best;
}
