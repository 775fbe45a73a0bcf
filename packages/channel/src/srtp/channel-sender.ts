import { type RtpHeader, readRtp, writeRtp } from "@talkburst/rtp";
import type { TrafficKey } from "../keys.ts";
import { mixedPacket } from "./mixed-packet.ts";
import { SrtpTransform, srtpKeysOf } from "./transform.ts";

const SEQUENCE_NUMBERS = 2 ** 16;
/** A talker's timestamps are followed while they stay this close to the sender's clock. */
const MAX_DRIFT_MS = 1000;

export interface SenderOptions {
  readonly payloadType: number;
  /** Of the codec's timestamps; 8000 by default. */
  readonly clockRate?: number;
  /** Random 32-bit numbers, so that two senders which ever had the same key would still not share a key stream. */
  readonly nextSsrc: () => number;
}

/** The mixer (RFC 3550 7.1) that sends a channel's speech under one traffic key. */
export class ChannelSender {
  readonly #transform: SrtpTransform;
  readonly #payloadType: number;
  readonly #ticksPerMs: number;
  readonly #nextSsrc: () => number;
  /** Grows by one in 65,536 packets. */
  readonly #usedSsrcs = new Set<number>();
  #ssrc = 0;
  #sequence = SEQUENCE_NUMBERS;
  #latest: { readonly timestamp: number; readonly at: number } | undefined;
  /** What is added to the timestamps of the talker who is being followed. */
  #talker: { readonly ssrc: number; readonly offset: number } | undefined;

  constructor(trafficKey: TrafficKey, { payloadType, clockRate = 8000, nextSsrc }: SenderOptions) {
    this.#transform = new SrtpTransform(srtpKeysOf(trafficKey));
    this.#payloadType = payloadType;
    this.#ticksPerMs = clockRate / 1000;
    this.#nextSsrc = nextSsrc;
  }

  /**
   * The SRTP packet for a talker's RTP packet, whose payload must be in the channel's codec. Its CSRCs, extension and
   * padding are left behind. Nothing when it is malformed or has no payload.
   */
  speech(rtp: Uint8Array, now: number): Uint8Array | undefined {
    const talker = readRtp(rtp);
    if (!talker?.payload.length) return undefined;
    const mixer = this.#nextHeader(talker.marker, this.#timestampFor(talker, now), now);
    return this.#transform.protect(mixedPacket(mixer, talker));
  }

  /** A packet without payload, which shows listeners that a silent channel still reaches them. */
  beacon(now: number): Uint8Array {
    this.#talker = undefined;
    const header = this.#nextHeader(false, this.#clockAt(now), now);
    return this.#transform.protect(writeRtp({ ...header, payload: new Uint8Array() }));
  }

  #clockAt(now: number): number {
    if (!this.#latest) return 0;
    return (this.#latest.timestamp + Math.max(1, Math.round((now - this.#latest.at) * this.#ticksPerMs))) >>> 0;
  }

  /** Within a talk burst the talker's own spacing is kept, so that jitter on the way here is not written into it. */
  #timestampFor({ ssrc, timestamp }: RtpHeader, now: number): number {
    const byClock = this.#clockAt(now);
    if (this.#talker?.ssrc === ssrc) {
      const byTalker = (timestamp + this.#talker.offset) >>> 0;
      if (Math.abs((byTalker - byClock) | 0) <= MAX_DRIFT_MS * this.#ticksPerMs) return byTalker;
    }
    this.#talker = { ssrc, offset: byClock - timestamp };
    return byClock;
  }

  #nextHeader(marker: boolean, timestamp: number, now: number): RtpHeader {
    if (this.#sequence === SEQUENCE_NUMBERS) this.#takeFreshSsrc();
    this.#latest = { timestamp, at: now };
    return { marker, payloadType: this.#payloadType, sequence: this.#sequence++, timestamp, ssrc: this.#ssrc };
  }

  /** In place of a rollover, whose count a listener who comes late could not know (RFC 3711 3.3.1). */
  #takeFreshSsrc(): void {
    let ssrc = this.#nextSsrc() >>> 0;
    while (this.#usedSsrcs.has(ssrc)) ssrc = (ssrc + 1) >>> 0;
    this.#usedSsrcs.add(ssrc);
    this.#ssrc = ssrc;
    this.#sequence = 0;
  }
}
