import * as fc from "fast-check";
import { expect, it } from "vitest";
import { type Claimant, choose } from "./choice.ts";

const claimant = fc.record({
  hasFloor: fc.boolean(),
  isLocked: fc.boolean(),
  isPrimary: fc.boolean(),
  isAudible: fc.boolean(),
  isInMidBurst: fc.boolean(),
  precedence: fc.nat(8),
  wasHeard: fc.boolean(),
});

it("chooses by the floor, the lock, a primary burst, the burst being heard and precedence, in that order", async () => {
  const property = fc.property(fc.array(claimant, { minLength: 1, maxLength: 5 }), (claimants) => {
    let left: Claimant[] = claimants;
    const prefer = (test: (each: Claimant) => boolean) => {
      if (left.some(test)) left = left.filter(test);
    };
    prefer((each) => each.hasFloor);
    prefer((each) => each.isLocked);
    prefer((each) => each.isAudible);
    prefer((each) => each.isAudible && each.isPrimary);
    prefer((each) => each.isAudible && each.isInMidBurst);
    prefer((each) => each.isAudible && left.every(({ precedence }) => precedence <= each.precedence));
    prefer((each) => each.wasHeard);
    expect(left).toContain(choose(claimants));
  });
  await fc.assert(property, { seed: 6, numRuns: 500 });
});
