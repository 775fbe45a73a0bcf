import { expect, it } from "vitest";
import { TalkerRate } from "./talker-rate.ts";

function talking(packetsBySecond: number[]) {
  const rate = new TalkerRate(0);
  for (const [second, packets] of packetsBySecond.entries()) {
    rate.packets += packets;
    rate.sample(1000 * (second + 1));
  }
  return rate;
}

it.each([
  ["50 until it knows better", [0, 0, 10, 10], 50],
  ["50 for jitter and for the rush after a pause", [50, 53, 48, 0, 150, 52, 50], 50],
  ["less for long packets", [10, 10, 10, 10], 10],
  ["the most that was kept up, through a pause in speech", [100, 100, 100, 100, 6, 6, 6], 100],
  ["nothing for a gate that was left open", [50, 0, 0, 0, 0, 0, 0, 0, 0], 0],
])("reserves %s", (_, packets, reserved) => {
  expect(talking(packets).perSecond).toBe(reserved);
});

it("expects a fast session to be fast again, so that its next press is denied and not cut off", () => {
  expect(new TalkerRate(9000, new TalkerRate(8000, talking([100, 100, 100, 100]))).perSecond).toBe(100);
});
