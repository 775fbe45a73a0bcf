import { backOffMs } from "../random.ts";

/** What an offer does about the channel. */
export type Move = "joining" | "staying" | "leaving";

const FIRST_REJOIN_MS = 2000;
const LONGEST_REJOIN_MS = 60_000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 10_000;

/** When offers that have failed may be made again. */
export class Patience {
  /** The server has rejected the channel, so it is not offered before this. */
  rejoinAt = -Infinity;
  #rejections = 0;
  #failure: { readonly count: number; readonly move: Move; readonly until: number } | undefined;

  /** A wait that another move has earned does not hold up a return to unicast. */
  retryAt(leaving: boolean): number {
    const failure = this.#failure;
    return !failure || (leaving && failure.move !== "leaving") ? -Infinity : failure.until;
  }

  noteRejection(now: number): void {
    this.rejoinAt = now + backOffMs(this.#rejections++, FIRST_REJOIN_MS, LONGEST_REJOIN_MS);
  }

  forgetRejections(): void {
    this.rejoinAt = -Infinity;
    this.#rejections = 0;
  }

  /** Speech may be missed meanwhile, so a return to unicast does not wait the seconds that RFC 3311 advises after glare. */
  noteFailure(move: Move, glare: boolean, advisedMs: number, now: number): void {
    const count = this.#failure?.move === move ? this.#failure.count : 0;
    const least = backOffMs(count, FIRST_RETRY_MS, LONGEST_RETRY_MS);
    const until = now + Math.max(least, glare && move === "leaving" ? 0 : advisedMs);
    this.#failure = { count: count + 1, move, until };
  }

  /** An exchange has succeeded, so whatever stood in the way is gone. */
  forgetFailure(): void {
    this.#failure = undefined;
  }
}
