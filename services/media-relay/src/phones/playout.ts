import { hasReached } from "@talkburst/floor-protocol";
import type { RtpPacket } from "@talkburst/rtp";

/** How long the first packet of a talk spurt waits, so that later ones may be as much slower. */
const DELAY_MS = 60;
/** A longer pause before a packet that has already come is cut short. */
const MAX_PAUSE_MS = 400;
/** A late listener may be sent the beginning of a burst faster than it can be heard. */
const MAX_BACKLOG_MS = 10_000;
const MAX_BACKLOG_PACKETS = 1000;
/** As in RFC 3550 A.1: a packet that is further behind shows that its source has started again. */
const MAX_MISORDER = 100;
/** So does any that is behind after so long. */
const RESTART_MS = 1000;

type Numbered = Pick<RtpPacket, "ssrc" | "sequence">;

/** One packet's payload, and its place on the playout's own time line, in ticks of the RTP clock. */
export interface Piece extends Numbered {
  readonly start: number;
  readonly end: number;
  readonly payload: Uint8Array;
  /** It was placed by its timestamp, so a hole before it is within a talk spurt. */
  readonly continues: boolean;
}

/** The packet with the highest sequence number, by which the others of its source are placed. */
interface Newest extends Numbered {
  readonly timestamp: number;
  readonly start: number;
  readonly end: number;
  readonly arrivedAt: number;
}

function precedes(a: Numbered, b: Numbered): boolean {
  return a.ssrc === b.ssrc && !hasReached(a.sequence, b.sequence);
}

/** A jitter buffer that lays the packets of one talker after another on one time line, in order and without overlap. */
export class Playout {
  readonly #ticksPerMs: number;
  readonly #pieces: Piece[] = [];
  #newest: Newest | undefined;
  #cursor = 0;
  #taken: Piece | undefined;

  constructor(ticksPerMs: number) {
    this.#ticksPerMs = ticksPerMs;
  }

  /** Up to here, all has been played. */
  get cursor(): number {
    return this.#cursor;
  }

  get next(): Piece | undefined {
    return this.#pieces[0];
  }

  /** Returns why the packet will not be played, if so. */
  add(packet: RtpPacket, duration: number, now: number): "late" | "backlog" | undefined {
    if (this.#pieces.length >= MAX_BACKLOG_PACKETS) return "backlog";
    const newest = this.#newest?.ssrc === packet.ssrc ? this.#newest : undefined;
    if (!newest) return this.#append(packet, duration, undefined, now);
    const due = newest.start + ((packet.timestamp - newest.timestamp) | 0);
    if (precedes(newest, packet)) return this.#append(packet, duration, due, now);
    const hasRestarted =
      ((newest.sequence - packet.sequence) & 0xffff) > MAX_MISORDER || now - newest.arrivedAt > RESTART_MS;
    return hasRestarted ? this.#append(packet, duration, undefined, now) : this.#insert(packet, duration, due);
  }

  /** Removes the next piece. */
  take(): void {
    this.#taken = this.#pieces.shift();
  }

  advance(ticks: number): void {
    this.#cursor += ticks;
  }

  #append(packet: RtpPacket, duration: number, due: number | undefined, now: number): "backlog" | undefined {
    const start = this.#startOf(packet, due);
    const end = start + duration;
    if (end - this.#cursor > MAX_BACKLOG_MS * this.#ticksPerMs) return "backlog";
    const { ssrc, sequence, timestamp, payload } = packet;
    this.#pieces.push({ ssrc, sequence, start, end, payload: new Uint8Array(payload), continues: start === due });
    this.#newest = { ssrc, sequence, timestamp, start, end, arrivedAt: now };
    return undefined;
  }

  #startOf({ marker }: RtpPacket, due: number | undefined): number {
    const free = Math.max(this.#cursor, this.#newest?.end ?? 0);
    const afresh = free + DELAY_MS * this.#ticksPerMs;
    if (due === undefined || due > free + MAX_PAUSE_MS * this.#ticksPerMs) return afresh;
    if (this.#pieces.length > 0) return Math.max(due, free);
    // All has been played, so a new talk spurt can shed the delay that the last one had gathered.
    return marker || due < free ? afresh : due;
  }

  /** Its neighbours' numbers must agree, for the talk spurt may have been moved since its own time. */
  #insert(packet: RtpPacket, duration: number, start: number): "late" | undefined {
    const end = start + duration;
    const index = this.#pieces.findIndex((piece) => piece.end > start);
    const [before, after] = [this.#pieces[index - 1] ?? this.#taken, this.#pieces[index]];
    if (!after || after.start < end || start < Math.max(this.#cursor, before?.end ?? 0)) return "late";
    if (!precedes(packet, after) || (before?.ssrc === packet.ssrc && !precedes(before, packet))) return "late";
    const { ssrc, sequence, payload } = packet;
    const piece = { ssrc, sequence, start, end, payload: new Uint8Array(payload), continues: after.continues };
    this.#pieces.splice(index, 1, piece, { ...after, continues: true });
    return undefined;
  }
}
