import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Capacity, LEAST_CAPACITY, type Sample } from "./capacity.ts";

const BUDGET = 200_000;
const sample = (perSecond: number, idleMs: number, elapsedMs = 250, overflowed = 0): Sample => ({
  elapsedMs,
  idleMs,
  overflowed,
  carried: (perSecond * elapsedMs) / 1000,
});
const times = (count: number, each: Sample) => Array.from({ length: count }, () => each);

function after(samples: Sample[]) {
  const capacity = new Capacity(BUDGET, 250);
  for (const each of samples) capacity.observe(each);
  return capacity.perSecond;
}

describe("a relay's capacity", () => {
  it("falls below what it carried after a second with a standing queue, or with kernel drops", () => {
    expect(after(times(3, sample(100_000, 0)))).toBe(BUDGET);
    expect(after(times(4, sample(100_000, 0)))).toBe(80_000);
    expect(after(times(4, sample(100_000, 50, 250, 7)))).toBe(80_000);
  });

  it("is found behind again at once while drops go on, but only after a second while a queue drains", () => {
    const capacity = new Capacity(BUDGET, 250);
    const found = [1, 1, 1, 1, 1, 0, 0, 0, 0].map((drops) => capacity.observe(sample(100_000, 0, 250, drops)));
    expect(found.map(Number)).toEqual([0, 0, 0, 1, 1, 0, 0, 0, 1]);
  });

  it("falls when each turn of the event loop is long, too", () => {
    expect(after(times(5, sample(100_000, 0, 1000)))).toBe(80_000);
  });

  it("comes back slowly, after five calm seconds, and only while there is time to spare", () => {
    const behind = times(4, sample(100_000, 0));
    expect(after([...behind, ...times(19, sample(0, 250))])).toBe(80_000);
    expect(after([...behind, ...times(100, sample(80_000, 40))])).toBe(80_000);
    expect(after([...behind, ...times(23, sample(0, 250))])).toBeLessThan(85_000);
    expect(after([...behind, ...times(100, sample(0, 250))])).toBe(BUDGET);
  });

  it("is untouched by single pauses of any length, and by catching up after them", async () => {
    const pauses = fc.array(fc.record({ pauseMs: fc.nat(10_000), busy: fc.integer({ min: 1, max: 75 }) }));
    const property = fc.property(pauses, (drawn) => {
      const samples = drawn.flatMap(({ pauseMs, busy }) => [
        sample(1000, 0, 250 + pauseMs, 500),
        ...times(Math.floor((pauseMs * busy) / (100 - busy) / 250), sample(100_000, 0, 250, 1)),
        sample(1000 * busy, 2.5 * (100 - busy)),
      ]);
      expect(after(samples)).toBe(BUDGET);
    });
    await fc.assert(property, { seed: 19 });
  });

  it("always has room for a light load, however busy the machine is", async () => {
    const samples = fc.tuple(fc.nat(300_000), fc.constantFrom(0, 0, 0, 200), fc.integer({ min: 250, max: 400 }));
    const property = fc.property(fc.array(samples, { maxLength: 60, size: "max" }), (drawn) => {
      const capacity = after(drawn.map((each) => sample(...each)));
      expect(capacity).toBeGreaterThanOrEqual(LEAST_CAPACITY);
      expect(capacity).toBeLessThanOrEqual(BUDGET);
    });
    await fc.assert(property, { seed: 20 });
  });
});
