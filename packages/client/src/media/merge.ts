import type { RtpPacket } from "@talkburst/rtp";

export type Path = "unicast" | "channel";

/** Ten seconds of speech: longer than two relays overlap, and than a packet is kept for its key. */
export const REMEMBERED_PACKETS = 512;
/** How long a packet waits for earlier ones that the other path may bring. */
export const SKEW_MS = 150;
/** A path that has been silent for this long has nothing on its way. */
const ACTIVE_MS = 1000;
/** A wider gap is not one between the paths. It also bounds what waits. */
const MAX_GAP = 64;

/**
 * Makes one stream of what comes by unicast and on a channel: each packet once, and in order where one path overtakes
 * the other. While only one path is in use, nothing waits.
 */
export class Merge {
  readonly #heard = new Set<number>();
  readonly #activeAt: Record<Path, number> = { unicast: -Infinity, channel: -Infinity };
  /** The furthest that has been passed on. */
  #last: RtpPacket | undefined;
  /** In order, and all of the talker of `#last`. */
  #waiting: { readonly packet: RtpPacket; readonly until: number }[] = [];

  get deadline(): number {
    return Math.min(...this.#waiting.map(({ until }) => until));
  }

  /** Returns what is to be played now. */
  take(packet: RtpPacket, path: Path, now: number): RtpPacket[] {
    this.#activeAt[path] = now;
    if (!this.#isNew(packet)) return [];
    const lead = this.#leadOf(packet);
    if (lead < 0 && lead >= -REMEMBERED_PACKETS) return [packet];
    if (lead < 0 || lead > MAX_GAP) {
      const earlier = this.advance(Infinity);
      this.#last = packet;
      return [...earlier, packet];
    }
    const overlapping = now - this.#activeAt[path === "unicast" ? "channel" : "unicast"] < ACTIVE_MS;
    this.#waiting.push({ packet, until: overlapping ? now + SKEW_MS : -Infinity });
    this.#waiting.sort((a, b) => this.#leadOf(a.packet) - this.#leadOf(b.packet));
    // Only the alarm gives up on a gap: after a stall, what fills it may lie unread in the other socket.
    return this.advance(-Infinity);
  }

  /** Gives up on the gaps that have been waited for long enough. */
  advance(now: number): RtpPacket[] {
    const overdue = this.#waiting.findLastIndex(({ until }) => until <= now);
    const due: RtpPacket[] = [];
    for (const { packet } of this.#waiting) {
      if (due.length > overdue && this.#leadOf(packet) !== 1) break;
      due.push(packet);
      this.#last = packet;
    }
    this.#waiting = this.#waiting.slice(due.length);
    return due;
  }

  #leadOf({ ssrc, sequence }: RtpPacket): number {
    return ssrc === this.#last?.ssrc ? ((sequence - this.#last.sequence) << 16) >> 16 : Infinity;
  }

  #isNew({ ssrc, sequence }: RtpPacket): boolean {
    const key = ssrc * 0x1_0000 + sequence;
    if (this.#heard.has(key)) return false;
    this.#heard.add(key);
    const [oldest = key] = this.#heard;
    if (this.#heard.size > REMEMBERED_PACKETS) this.#heard.delete(oldest);
    return true;
  }
}
