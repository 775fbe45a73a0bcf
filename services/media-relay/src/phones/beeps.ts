export type Beep = "granted" | "denied" | "revoked";

const SAMPLES_PER_MS = 8;
const AMPLITUDE = 5000;
/** A note that began at full strength would click. */
const FADE_SAMPLES = 40;

function melody(...notes: readonly (readonly [hertz: number, milliseconds: number])[]): Int16Array {
  return Int16Array.from(
    notes.flatMap(([hertz, milliseconds]) => {
      const length = milliseconds * SAMPLES_PER_MS;
      return Array.from({ length }, (_, index) => {
        const strength = Math.min(1, index / FADE_SAMPLES, (length - index) / FADE_SAMPLES);
        return AMPLITUDE * strength * Math.sin((2 * Math.PI * hertz * index) / (1000 * SAMPLES_PER_MS));
      });
    }),
  );
}

/** Linear samples at 8 kHz. Single notes, so that no gateway takes them for keys. */
export const BEEPS: Readonly<Record<Beep, Int16Array>> = {
  granted: melody([1000, 100]),
  denied: melody([400, 100], [0, 60], [400, 100]),
  revoked: melody([1000, 100], [600, 100], [400, 100]),
};
