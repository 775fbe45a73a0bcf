import { chunk, fmt, LEVEL, riff, samples } from "../../../apps/cli/src/talk/audio/wav.fixture.ts";

export const LEAD_MS = 400;
/** baresip hangs up at the end of its file. */
const TAIL_MS = 30_000;
const WINDOW_MS = 20;

export interface Sound {
  readonly samples: ArrayLike<number>;
  readonly rate: number;
}

/** A WAV file of silence, a tone, and silence. */
export function speech(rate: number, hertz: number, milliseconds: number): Buffer {
  const silence = (length: number): Buffer => Buffer.alloc((2 * rate * length) / 1000);
  const content = Buffer.concat([silence(LEAD_MS), samples({ rate, hertz, milliseconds }), silence(TAIL_MS)]);
  return riff([fmt({ rate }), chunk("data", content)]);
}

/** For how many milliseconds it has that tone, at a quarter of the tests' level or more: a beep is softer, and coders lose some. */
export function lengthOf(hertz: number, { samples, rate }: Sound): number {
  const size = (rate * WINDOW_MS) / 1000;
  let windows = 0;
  for (let start = 0; start + size <= samples.length; start += size) {
    let [sine, cosine] = [0, 0];
    for (let index = 0; index < size; index++) {
      const [sample, phase] = [samples[start + index] ?? 0, (2 * Math.PI * hertz * index) / rate];
      sine += sample * Math.sin(phase);
      cosine += sample * Math.cos(phase);
    }
    if ((2 * Math.hypot(sine, cosine)) / size > LEVEL / 4) windows++;
  }
  return windows * WINDOW_MS;
}
