import type { RtpPacket } from "@talkburst/rtp";

export type Key = "*" | "#";

/** RFC 4733 3.2. */
const KEYS: Readonly<Record<number, Key>> = { 10: "*", 11: "#" };
const EVENT_BYTES = 4;
const LONGEST_SEGMENT = 0xffff;
/** A straggler may come after the next few presses have begun. */
const REMEMBERED_EVENTS = 16;

/** Reads telephone events (RFC 4733). All packets of one have its start as their timestamp, so the first to come counts. */
export class Keypad {
  readonly #seen: string[] = [];

  /** The presses that this packet is the first to tell of. It may hold several, end to end (2.5.1.5). */
  pressed({ ssrc, timestamp, marker, payload }: RtpPacket): Key[] {
    const events = new DataView(payload.buffer, payload.byteOffset, payload.length);
    const keys: Key[] = [];
    let start = timestamp;
    for (let offset = 0; offset + EVENT_BYTES <= payload.length; offset += EVENT_BYTES) {
      const key = KEYS[events.getUint8(offset)];
      if (key && this.#isNew(`${ssrc}${key}`, start, marker)) keys.push(key);
      start += events.getUint16(offset + 2);
    }
    return keys;
  }

  #isNew(source: string, start: number, marker: boolean): boolean {
    const eventAt = (timestamp: number): string => `${source}${timestamp >>> 0}`;
    if (this.#seen.includes(eventAt(start))) return false;
    // 2.5.1.3: a key that is held for longer than a duration can say goes on in a new segment.
    const goesOn = !marker && this.#seen.includes(eventAt(start - LONGEST_SEGMENT));
    if (this.#seen.push(eventAt(start)) > REMEMBERED_EVENTS) this.#seen.shift();
    return !goesOn;
  }
}
