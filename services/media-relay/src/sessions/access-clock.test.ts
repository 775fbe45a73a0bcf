import { expect, it } from "vitest";
import { AccessClock } from "./access-clock.ts";

it("times a press from its first request, however often that is repeated and decided", () => {
  const clock = new AccessClock();
  expect([clock.requested(1000), clock.requested(1500)]).toEqual([undefined, undefined]);
  expect([clock.decided(1700), clock.decided(1701)]).toEqual([700, undefined]);
  clock.requested(1800);
  expect(clock.decided(1803)).toBe(3);
});

it("does not add a request that was dropped long ago to the next press", () => {
  const clock = new AccessClock();
  clock.requested(0);
  clock.requested(60_000);
  expect(clock.decided(60_002)).toBe(2);
});

it("counts a press that no floor answers, and only once", () => {
  const clock = new AccessClock();
  const times = Array.from({ length: 10 }, (_, copy) => clock.requested(500 * copy));
  expect([...times, clock.decided(5000)].filter((time) => time !== undefined)).toEqual([3000]);
});
