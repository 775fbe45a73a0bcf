import { expect, it } from "vitest";
import { FloodGuard } from "./flood-guard.ts";

const admitted = (guard: FloodGuard, sender: string, now: number) =>
  Array.from({ length: 100 }, () => guard.admits(sender, now)).filter(Boolean).length;

it("admits four seconds' worth at once and then its rate, for each sender", () => {
  const guard = new FloodGuard(3);
  expect([admitted(guard, "ann", 0), admitted(guard, "bo", 0)]).toEqual([12, 12]);
  guard.sweep(1000);
  expect(admitted(guard, "ann", 1000)).toBe(3);
  expect(admitted(guard, "ann", 60_000)).toBe(12);
});
