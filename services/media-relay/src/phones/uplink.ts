import { hasReached } from "@talkburst/floor-protocol";
import type { RtpPacket } from "@talkburst/rtp";
import { datagramOf } from "./rtp-packet.ts";

/** What is kept from before a voice is noticed. */
const PRE_ROLL_MS = 160;
/** And what is kept while the grant is awaited. */
const MAX_WAIT_MS = 1000;
const MAX_HELD_PACKETS = 200;

interface Held {
  readonly packet: RtpPacket;
  readonly arrivedAt: number;
}

interface Burst {
  /** The age of the pre-roll. The whole burst is as late, so that listeners get it at its own pace. */
  readonly lag: number;
  /** The packet after which the phone's numbers and ours keep in step. */
  base?: { readonly ssrc: number; readonly sequence: number; readonly shift: number } | undefined;
  lastSequence?: number;
}

/** The phone's speech on its way into the session, renumbered so that what is left out does not look lost. */
export class Uplink {
  readonly #speak: (packet: Buffer, now: number) => void;
  #held: Held[] = [];
  #burst: Burst | undefined;
  #nextSequence: number | undefined;

  constructor(speak: (packet: Buffer, now: number) => void) {
    this.#speak = speak;
  }

  get lag(): number {
    return this.#burst?.lag ?? 0;
  }

  /** Speech that may turn out to be the beginning of a burst. */
  hold(packet: RtpPacket, hasAsked: boolean, now: number): void {
    this.#keep(packet, now);
    this.#forgetBefore(now - (hasAsked ? MAX_WAIT_MS : PRE_ROLL_MS));
  }

  /** What is held must not be heard. */
  forget(): void {
    this.#held.length = 0;
  }

  open(now: number): void {
    this.#forgetBefore(now - MAX_WAIT_MS);
    this.#burst = { lag: now - (this.#held[0]?.arrivedAt ?? now) };
    this.tick(now);
  }

  pass(packet: RtpPacket, now: number): void {
    this.#keep(packet, now);
    this.tick(now);
  }

  /** The phone has used a sequence number for something that is not speech. */
  skip(): void {
    if (this.#burst && this.#held.length === 0) this.#burst.base = undefined;
  }

  tick(now: number): void {
    this.#sendUntil(now - this.lag, now);
  }

  /** Sends at once what is still on its way. */
  flush(now: number): void {
    this.#sendUntil(now, now);
  }

  /** Returns the sequence number of the burst's last packet, if it had any. */
  close(): number | undefined {
    const last = this.#burst?.lastSequence;
    this.#burst = undefined;
    this.forget();
    return last;
  }

  #keep(packet: RtpPacket, now: number): void {
    const held = { packet: { ...packet, payload: new Uint8Array(packet.payload) }, arrivedAt: now };
    if (this.#held.push(held) > MAX_HELD_PACKETS) this.#held.shift();
  }

  #forgetBefore(time: number): void {
    this.#held = this.#held.filter(({ arrivedAt }) => arrivedAt >= time);
  }

  #sendUntil(time: number, now: number): void {
    for (let next = this.#held[0]; this.#burst && next && next.arrivedAt <= time; next = this.#held[0]) {
      this.#held.shift();
      this.#send(this.#burst, next.packet, now);
    }
  }

  #send(burst: Burst, packet: RtpPacket, now: number): void {
    const { ssrc, sequence: own } = packet;
    if (burst.base?.ssrc !== ssrc) burst.base = { ssrc, sequence: own, shift: (this.#nextSequence ?? own) - own };
    const sequence = (own + burst.base.shift) & 0xffff;
    const isFirst = burst.lastSequence === undefined;
    if (hasReached(sequence, this.#nextSequence ?? sequence)) {
      burst.lastSequence = sequence;
      this.#nextSequence = (sequence + 1) & 0xffff;
    } else if (!hasReached(own, burst.base.sequence)) {
      // A straggler from before the base would take a number that has been used.
      return;
    }
    this.#speak(datagramOf({ ...packet, sequence, marker: packet.marker || isFirst }), now);
  }
}
