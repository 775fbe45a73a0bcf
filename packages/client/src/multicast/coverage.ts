import { backOffMs } from "../random.ts";

/** Three beacons. */
export const SILENCE_MS = 1500;
/** While another has the floor. A talker who says nothing leaves the channel to its beacons, 500 ms apart. */
export const SILENCE_IN_BURST_MS = 800;
/** The same for a key that has opened nothing yet: the packets that spoke for the channel may have been forged. */
export const TRIAL_IN_BURST_MS = 200;
/**
 * How long speech by unicast, or packets that cannot be opened while nobody talks, excuse the silence. They show that
 * the relay has a new key, which in the largest session is 20 s on its way.
 */
export const KEY_PATIENCE_MS = 25_000;
/** Shorter than any silence, so that the packets before one do not count after it. */
const RECENT_MS = 700;
const FIRST_DOUBT_MS = 1000;
const LONGEST_DOUBT_MS = 30_000;

/** Whether a channel reaches this client, as far as its packets tell (Multicast PoC 6.1.3.1). */
export class Coverage {
  /** It has fallen silent, and has not been heard since. */
  lost = false;
  #anyAt = -Infinity;
  #authenticAt = -Infinity;
  #tunedAt = -Infinity;
  /** Tunings in a row that brought nothing authentic. Until `#doubtUntil`, only authentic packets count. */
  #failures = 0;
  #doubtUntil = -Infinity;

  notePacket(at: number, authentic: boolean): void {
    this.#anyAt = Math.max(this.#anyAt, at);
    if (!authentic || at <= this.#authenticAt) return;
    this.#authenticAt = at;
    this.lost = false;
  }

  /** Unicast has gone on hold for it, or it has a new key. */
  noteTuned(now: number): void {
    this.#tunedAt = now;
    this.lost = false;
  }

  /** Any packet counts, since the key that would tell comes only with the answer to an offer. */
  isConnected(now: number): boolean {
    return now - (now < this.#doubtUntil ? this.#authenticAt : this.#anyAt) < RECENT_MS;
  }

  /** When a client that relies on the channel must give it up. While there is speech to lose, only authentic packets put that off. */
  silentAt(inBurst: boolean, unicastAt: number): number {
    if (this.lost) return Infinity;
    const since = this.#proven ? this.#authenticAt : this.#tunedAt;
    const limit = inBurst ? (this.#proven ? SILENCE_IN_BURST_MS : TRIAL_IN_BURST_MS) : SILENCE_MS;
    return Math.min(
      Math.max(since, unicastAt, this.#proven && !inBurst ? this.#anyAt : since) + limit,
      since + KEY_PATIENCE_MS,
    );
  }

  giveUp(now: number): void {
    this.lost = true;
    if (this.#proven) this.#failures = 0;
    else this.#doubtUntil = now + backOffMs(this.#failures++, FIRST_DOUBT_MS, LONGEST_DOUBT_MS);
  }

  get #proven(): boolean {
    return this.#authenticAt > this.#tunedAt - RECENT_MS;
  }
}
