import { expect, it } from "vitest";
import { TalkBurst } from "./talk-burst.ts";

it("is noticed at its first packet, then at most every 250 ms", () => {
  const burst = new TalkBurst();
  expect([0, 20, 249, 250, 499, 9000].filter((now, index) => burst.relayed(index, 1, now))).toEqual([0, 250, 9000]);
});

it("is noticed once when the awaited packet or a later one passes, across the wrap", () => {
  const burst = new TalkBurst();
  burst.relayed(65533, 1, 0);
  expect(burst.awaitSequence(65535)).toBe(false);
  expect([65534, 0, 1].map((sequence) => burst.relayed(sequence, 1, 1))).toEqual([false, true, false]);
});

it("takes fresh sequence numbers in a new turn or from a new source", () => {
  const burst = new TalkBurst();
  burst.relayed(500, 1, 0);
  burst.restart();
  expect([burst.sequence, burst.relayed(100, 1, 1), burst.sequence]).toEqual([500, true, 100]);
  burst.relayed(7, 2, 2);
  expect(burst.sequence).toBe(7);
});
