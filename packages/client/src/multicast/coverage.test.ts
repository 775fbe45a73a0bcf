import { describe, expect, it } from "vitest";
import { Coverage, KEY_PATIENCE_MS, SILENCE_IN_BURST_MS, SILENCE_MS, TRIAL_IN_BURST_MS } from "./coverage.ts";

const NEVER = -Infinity;

function tuned(authentic) {
  const coverage = new Coverage();
  coverage.notePacket(0, authentic);
  coverage.noteTuned(50);
  return coverage;
}

describe("coverage (Multicast PoC 6.1.3.1)", () => {
  it("ends after three beacons, or sooner while another has the floor, whatever else comes then", () => {
    const coverage = tuned(true);
    expect(coverage.silentAt(false, NEVER)).toBe(SILENCE_MS);
    coverage.notePacket(700, false);
    expect(coverage.silentAt(true, NEVER)).toBe(SILENCE_IN_BURST_MS);
  });

  it("waits for a new key while nobody talks and packets come that it cannot open, but not for ever", () => {
    const coverage = tuned(true);
    coverage.notePacket(5000, false);
    expect(coverage.silentAt(false, NEVER)).toBe(5000 + SILENCE_MS);
    coverage.notePacket(60_000, false);
    expect(coverage.silentAt(false, NEVER)).toBe(KEY_PATIENCE_MS);
  });

  it("waits for a new key while unicast comes, but not for ever", () => {
    const coverage = tuned(true);
    expect([coverage.silentAt(true, 3000), coverage.silentAt(true, 60_000)]).toEqual([3800, KEY_PATIENCE_MS]);
  });

  it("is back with the first packet of a new sender, whose key it cannot have", () => {
    const coverage = tuned(true);
    coverage.giveUp(SILENCE_IN_BURST_MS);
    expect(coverage.isConnected(SILENCE_IN_BURST_MS)).toBe(false);
    coverage.notePacket(810, false);
    expect(coverage.isConnected(810)).toBe(true);
  });

  it("falls for forged packets briefly and ever more rarely, and still believes an authentic one", () => {
    const coverage = tuned(false);
    expect(coverage.silentAt(true, NEVER)).toBe(50 + TRIAL_IN_BURST_MS);
    let tries = 0;
    for (let at = 250; at < 120_000; at += 250) {
      coverage.notePacket(at, false);
      if (!coverage.isConnected(at)) continue;
      coverage.noteTuned(at);
      coverage.giveUp(at);
      tries++;
    }
    expect(tries).toBeLessThan(14);
    coverage.giveUp(120_000);
    coverage.notePacket(120_001, true);
    expect(coverage.isConnected(120_001)).toBe(true);
  });
});
