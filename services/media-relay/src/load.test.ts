import { expect, it } from "vitest";
import { Load } from "./load.ts";

/** The load after each of these seconds, with two legs and a budget of 1000. */
function loads(packetsBySecond: number[]) {
  const load = new Load(1000, 0);
  const traffic = { received: 0, sent: 0 };
  return packetsBySecond.map((packets, second) => {
    traffic.sent += packets;
    return load.share(2, traffic, 1000 * (second + 1));
  });
}

it("is the measured traffic where that stays above what the legs promise", () => {
  expect(loads([600, 600, 600, 600, 600, 0, 0, 0]).slice(4)).toEqual([0.6, 0.6, 0.6, 0.1]);
});

it("does not move for the rush that follows a pause", () => {
  expect(new Set(loads([100, 100, 100, 100, 100, 0, 0, 2000, 900, 100, 100]))).toEqual(new Set([0.1]));
});
