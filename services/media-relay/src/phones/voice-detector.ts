import type { Law, PayloadFormat } from "./payload-format.ts";

// Levels are in dB below full scale.
const QUIETEST_NOISE = -52;
/** The noise floor rises no further, so a loud sound is voice however steady it is. */
const LOUDEST_NOISE = -40;
const MARGIN = 10;
/** The floor falls at once, in any gap between words, and rises slowly. */
const RISE_PER_MS = 0.004;

/** A click is shorter, and so is the lone packet with which Opus renews its comfort noise. */
const ONSET_MS = 60;
const ONSET_PACKETS = 2;
/** A phone that suppresses silence tells of it by sending nothing. */
const BREAK_MS = 150;

function levelOf(payload: Uint8Array, law: Law): number {
  let sum = 0;
  let squares = 0;
  for (const byte of payload) {
    const sample = law.decodeSample(byte) / 32_768;
    sum += sample;
    squares += sample * sample;
  }
  // Less the mean, for an offset is no sound.
  return 10 * Math.log10(Math.max(0, squares / payload.length - (sum / payload.length) ** 2));
}

/** Tells when a phone's user speaks: by energy in G.711, and otherwise by what the phone's encoder has decided. */
export class VoiceDetector {
  readonly #format: PayloadFormat;
  /** It falls to the first packet's level, so noise that is there from the start is never voice. */
  #noise = LOUDEST_NOISE;
  #run = { since: 0, milliseconds: 0, packets: 0, lastAt: Number.NEGATIVE_INFINITY };

  constructor(format: PayloadFormat) {
    this.#format = format;
  }

  /** If the packet is part of an utterance, returns when that began. */
  hear(payload: Uint8Array, now: number): number | undefined {
    const milliseconds = this.#format.durationOf(payload) / this.#format.ticksPerMs;
    if (!this.#isVoiced(payload, milliseconds)) {
      this.#run.lastAt = Number.NEGATIVE_INFINITY;
      return undefined;
    }
    if (now - this.#run.lastAt > milliseconds + BREAK_MS) {
      this.#run = { since: now, milliseconds: 0, packets: 0, lastAt: now };
    }
    const run = this.#run;
    run.milliseconds += milliseconds;
    run.packets++;
    run.lastAt = now;
    return run.milliseconds >= ONSET_MS && run.packets >= ONSET_PACKETS ? run.since : undefined;
  }

  #isVoiced(payload: Uint8Array, milliseconds: number): boolean {
    if (this.#format.kind === "framed") return this.#format.isSpeech(payload);
    const level = levelOf(payload, this.#format.law);
    const risen = this.#noise + RISE_PER_MS * milliseconds;
    this.#noise = Math.max(QUIETEST_NOISE, Math.min(level, risen, LOUDEST_NOISE));
    return level > this.#noise + MARGIN;
  }
}
