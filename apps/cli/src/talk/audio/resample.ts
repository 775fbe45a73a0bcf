/** Of G.711, and so of all audio here. */
export const SAMPLE_RATE = 8000;

/** Half the filter's length, in zero crossings. With this many, it falls from 3.4 kHz to nothing at 4 kHz. */
const CROSSINGS = 32;
const STEPS = 2048;
/** Where the filter is at half, as a share of the highest frequency that both rates can carry. */
const CUT_OFF = 0.92;

/** One side of a sinc under a Blackman window. */
const KERNEL = Float32Array.from({ length: CROSSINGS * STEPS + 1 }, (_, step) => {
  const x = (Math.PI * step) / STEPS;
  const window = 0.42 + 0.5 * Math.cos(x / CROSSINGS) + 0.08 * Math.cos((2 * x) / CROSSINGS);
  return step === 0 ? 1 : (window * Math.sin(x)) / x;
});

function quantise(level: number): number {
  return Math.max(-32768, Math.min(32767, Math.round(level * 32768)));
}

/** From levels between -1 and 1 at any rate to 16 bits at 8 kHz. What is too high for that is removed, not folded down. */
export function resample(levels: Float32Array, rate: number): Int16Array {
  if (rate === SAMPLE_RATE) return Int16Array.from(levels, quantise);
  const stride = rate / SAMPLE_RATE;
  const bandwidth = CUT_OFF * Math.min(1, 1 / stride);
  const reach = CROSSINGS / bandwidth;
  return Int16Array.from({ length: Math.ceil((levels.length * SAMPLE_RATE) / rate) }, (_, index) => {
    const centre = index * stride;
    const last = Math.min(levels.length - 1, Math.floor(centre + reach));
    let sum = 0;
    for (let at = Math.max(0, Math.ceil(centre - reach)); at <= last; at++) {
      sum += (levels[at] ?? 0) * (KERNEL[(Math.abs(at - centre) * bandwidth * STEPS + 0.5) | 0] ?? 0);
    }
    return quantise(sum * bandwidth);
  });
}
