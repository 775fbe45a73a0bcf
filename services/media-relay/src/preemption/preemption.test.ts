import { QOE_PROFILES, type QoeName } from "@talkburst/contracts";
import type { Logger } from "@talkburst/runtime";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { Counters } from "../counters.ts";
import { Preemption } from "./preemption.ts";
import { Share } from "./share.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

it("sheds the lowest bursts of a relay that falls behind within its budget, and recovers", () => {
  const vitals = { idleMs: 0, overflowed: 0 };
  const log = { warn: vi.fn(), debug: vi.fn() } as unknown as Logger;
  const preemption = new Preemption({ budget: 200_000, counters: new Counters(), log, vitals: () => vitals });
  const told: string[] = [];
  const shares = (["basic", "government-use", "premium", "professional"] satisfies QoeName[]).map((id) => {
    const share = new Share({ id, copies: () => 100, congestionChanged: (is) => told.push(`${id} ${is}`) });
    share.setQoe({ profile: QOE_PROFILES[id], mandatory: false });
    preemption.add(share);
    preemption.talkerChanged(share, 1n, performance.now());
    return share;
  });
  const run = (seconds: number, packetsPerSecond: number, idleShare: number) => {
    for (let review = 0; review < 4 * seconds; review++) {
      for (const { rate } of shares) rate.packets += packetsPerSecond / 4;
      vitals.idleMs += 250 * idleShare;
      vi.advanceTimersByTime(250);
    }
  };

  run(5, 48, 0.5);
  expect(told).toEqual([]);
  run(1, 200, 0);
  expect([told, preemption.capacity]).toEqual([["basic true"], 64_000]);
  for (const share of shares) preemption.talkerChanged(share, undefined, performance.now());
  run(40, 0, 1);
  expect([told, preemption.capacity, vi.getTimerCount()]).toEqual([["basic true", "basic false"], 200_000, 0]);
});
