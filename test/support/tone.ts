import type { AudioFrame } from "@talkburst/client";

const RATE = 8000;
const AMPLITUDE = 12_000;

export function tone(hertz: number, milliseconds: number): Int16Array {
  const length = (RATE * milliseconds) / 1000;
  return Int16Array.from({ length }, (_, index) => AMPLITUDE * Math.sin((2 * Math.PI * hertz * index) / RATE));
}

export function samplesOf(frames: readonly AudioFrame[]): number[] {
  return frames.flatMap(({ pcm }) => [...(pcm ?? [])]);
}

/** Sample for sample the same, to within G.711's coarsest step at this level. A lost or swapped packet breaks the phase. */
export function isTone(frames: readonly AudioFrame[], expected: Int16Array): boolean {
  const heard = samplesOf(frames);
  return (
    heard.length === expected.length && heard.every((sample, index) => Math.abs(sample - (expected[index] ?? 0)) <= 512)
  );
}
