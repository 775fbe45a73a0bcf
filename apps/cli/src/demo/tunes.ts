import { SAMPLE_RATE } from "../talk/audio/resample.ts";

export { SAMPLE_RATE };

interface Tune {
  /** In hertz, repeated for as long as the talker talks. */
  readonly notes: readonly number[];
  readonly noteMs: number;
}

/** All in C major, so that they follow each other well; each has a register and a pace of its own. */
export const tunes = {
  /** A rising arpeggio. */
  driver: { notes: [261.63, 329.63, 392.0], noteMs: 240 },
  /** A quick two-note chime. */
  dispatcher: { notes: [1046.5, 783.99], noteMs: 150 },
  /** A slow falling line. */
  crew: { notes: [659.25, 587.33, 523.25], noteMs: 400 },
} satisfies Record<string, Tune>;

const PEAK = 11_000;
const FADE_MS = 12;

/** Bell-like: a soft octave above each note, a decay, and edges without a click. */
export function render({ notes, noteMs }: Tune, durationMs: number): Int16Array {
  return Int16Array.from({ length: (durationMs * SAMPLE_RATE) / 1000 }, (_, index) => {
    const ms = (index * 1000) / SAMPLE_RATE;
    const intoNote = ms % noteMs;
    const phase = (2 * Math.PI * (notes[Math.floor(ms / noteMs) % notes.length] ?? 0) * intoNote) / 1000;
    const edge = Math.min(1, intoNote / FADE_MS, (noteMs - intoNote) / FADE_MS);
    return PEAK * edge * Math.exp((-1.5 * intoNote) / noteMs) * (Math.sin(phase) + 0.2 * Math.sin(2 * phase));
  });
}
