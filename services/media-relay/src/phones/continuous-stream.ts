import type { RtpPacket } from "@talkburst/rtp";
import { BEEPS, type Beep } from "./beeps.ts";
import { nextFrame } from "./framing.ts";
import { FRAME_MS, type PayloadFormat } from "./payload-format.ts";
import { Playout } from "./playout.ts";
import { datagramOf } from "./rtp-packet.ts";

/** After a longer stall, the time that was missed is skipped: its packets would flood the phone's jitter buffer. */
const MAX_CATCH_UP_MS = 200;
const LOUDEST = 32_767;

interface Position {
  sequence: number;
  /** Of the RTP clock, since the stream began. */
  ticks: number;
}

/**
 * All that a phone hears, as one RTP stream that follows real time. Its numbers start from the stream's age, so a
 * relay that takes the leg over goes on where the phone expects, as if the packets in between had been lost.
 */
export class ContinuousStream {
  readonly #format: PayloadFormat;
  readonly #ssrc: number;
  readonly #since: number;
  #playout: Playout;
  #position: Position | undefined;
  #inTalkSpurt = false;
  #spokeAt = Number.NEGATIVE_INFINITY;
  #beep: Int16Array = new Int16Array();

  /** `since` is on the same clock as each `now`. */
  constructor(format: PayloadFormat, ssrc: number, since: number) {
    this.#format = format;
    this.#ssrc = ssrc;
    this.#since = since;
    this.#playout = new Playout(format.ticksPerMs);
  }

  /** When the phone was last sent somebody's speech. */
  get spokeAt(): number {
    return this.#spokeAt;
  }

  /** Returns why the packet will not be heard, if so. */
  add(packet: RtpPacket, now: number): "malformed" | "late" | "backlog" | undefined {
    const duration = this.#format.durationOf(packet.payload);
    return duration > 0 ? this.#playout.add(packet, duration, now) : "malformed";
  }

  /** Only G.711 can carry one. */
  beep(beep: Beep): void {
    this.#beep = BEEPS[beep];
  }

  /** Forgets what has not been sent yet. */
  clear(): void {
    this.#playout = new Playout(this.#format.ticksPerMs);
    this.#beep = new Int16Array();
  }

  /** The packets whose time has come. */
  due(payloadType: number, now: number): Buffer[] {
    const { ticksPerMs } = this.#format;
    const frames = Math.floor((now - this.#since) / FRAME_MS);
    const present = frames * FRAME_MS * ticksPerMs;
    // RFC 3550 5.1 wants both numbers to start at random, as the SSRC is.
    this.#position ??= { sequence: this.#ssrc + frames, ticks: Number.NEGATIVE_INFINITY };
    const position = this.#position;
    let resumes = present - position.ticks > MAX_CATCH_UP_MS * ticksPerMs;
    if (resumes) position.ticks = present;

    const packets: Buffer[] = [];
    while (position.ticks <= present) {
      const { payload, duration, content } = nextFrame(this.#playout, this.#format);
      // G.711 is sent without silence suppression, so it has no talk spurts (RFC 3551 4.1). AMR has (RFC 4867 4.1).
      const beginsSpurt = content === "speech" && (resumes || !this.#inTalkSpurt);
      packets.push(
        datagramOf({
          marker: this.#format.kind === "sampled" ? resumes : beginsSpurt,
          payloadType,
          sequence: position.sequence++,
          timestamp: this.#ssrc + position.ticks,
          ssrc: this.#ssrc,
          payload: this.#withBeep(payload),
        }),
      );
      position.ticks += duration;
      resumes = false;
      if (content !== "lost") this.#inTalkSpurt = content === "speech";
      if (content === "speech") this.#spokeAt = now;
    }
    return packets;
  }

  #withBeep(payload: Uint8Array): Uint8Array {
    const beep = this.#beep;
    if (beep.length === 0 || this.#format.kind !== "sampled") return payload;
    const { law } = this.#format;
    this.#beep = beep.subarray(payload.length);
    const mix = (sample: number, index: number): number =>
      Math.max(-LOUDEST, Math.min(LOUDEST, sample + (beep[index] ?? 0)));
    return law.encode(law.decode(payload).map(mix));
  }
}
