import { hasReached } from "@talkburst/floor-protocol";

/** The least time between two routine notices of one participant's media. */
export const NOTICE_INTERVAL_MS = 250;

/** What has been relayed from one talker, and when the floor must hear of it. */
export class TalkBurst {
  /** The highest sequence number relayed. */
  sequence: number | undefined;
  ssrc = 0;
  #awaited: number | undefined;
  #noticedAt = Number.NEGATIVE_INFINITY;
  #restarted = false;

  /** The same talker in a new turn. It may be in mid-burst, or about to start its numbers afresh. */
  restart(): void {
    this.#restarted = true;
    this.#awaited = undefined;
    this.noticeNext();
  }

  noticeNext(): void {
    this.#noticedAt = Number.NEGATIVE_INFINITY;
  }

  /** The floor waits for that packet. Returns whether a notice is due at once. */
  awaitSequence(sequence: number | undefined): boolean {
    this.#awaited = sequence;
    return this.#arrived();
  }

  /** Returns whether a notice is due. */
  relayed(sequence: number, ssrc: number, now: number): boolean {
    if (this.sequence === undefined || this.#restarted || ssrc !== this.ssrc || hasReached(sequence, this.sequence)) {
      this.sequence = sequence;
    }
    this.ssrc = ssrc;
    this.#restarted = false;
    if (!this.#arrived() && now - this.#noticedAt < NOTICE_INTERVAL_MS) return false;
    this.#noticedAt = now;
    return true;
  }

  #arrived(): boolean {
    if (this.#awaited === undefined || this.sequence === undefined) return false;
    if (!hasReached(this.sequence, this.#awaited)) return false;
    this.#awaited = undefined;
    return true;
  }
}
