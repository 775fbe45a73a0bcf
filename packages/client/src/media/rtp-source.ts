import type { RtpPacket } from "@talkburst/rtp";
import type { EncodedFrame } from "../api/audio.ts";

/** A frame later than this follows a pause, and is not merely late. */
const PAUSE_MS = 200;

/** The numbering of what one participant sends in a session (RFC 3550 5.1). */
export class RtpSource {
  readonly ssrc: number;
  /** Of the last packet. */
  #sequence: number;
  /** Of the next sample. */
  #timestamp: number;
  /** When the audio so far has been played. */
  #endsAt: number | undefined;
  #newBurst = true;

  /** All three start at random. */
  constructor(ssrc: number, sequence: number, timestamp: number) {
    this.ssrc = ssrc;
    this.#sequence = sequence & 0xffff;
    this.#timestamp = timestamp;
  }

  startBurst(): void {
    this.#newBurst = true;
  }

  /** RFC 3551 4.1: the timestamp runs on through silence, and the packet after it has the marker. */
  next(frame: Required<EncodedFrame>, payloadType: number, clockRate: number, at: number): RtpPacket {
    const ticks = (ms: number): number => Math.round((ms * clockRate) / 1000);
    const silenceMs = Math.max(0, at - (this.#endsAt ?? at));
    const marker = this.#newBurst || silenceMs > PAUSE_MS;
    const timestamp = (this.#timestamp + (marker ? ticks(silenceMs) : 0)) >>> 0;
    this.#newBurst = false;
    this.#sequence = (this.#sequence + 1) & 0xffff;
    this.#timestamp = timestamp + ticks(frame.durationMs);
    this.#endsAt = Math.max(at, this.#endsAt ?? at) + frame.durationMs;
    return { marker, payloadType, sequence: this.#sequence, timestamp, ssrc: this.ssrc, payload: frame.payload };
  }

  /**
   * RFC 6263 4.6: no payload, and a payload type that was not negotiated. It takes no sequence number of its own:
   * the relay drops it, so listeners would count one as lost.
   */
  keepAlive(negotiated: readonly number[]): RtpPacket {
    let payloadType = 127;
    while (negotiated.includes(payloadType)) payloadType--;
    const [sequence, timestamp] = [this.#sequence, this.#timestamp >>> 0];
    return { marker: false, payloadType, sequence, timestamp, ssrc: this.ssrc, payload: new Uint8Array(0) };
  }
}
