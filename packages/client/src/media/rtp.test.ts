import { describe, expect, it } from "vitest";
import { Admission, OVERLAP_MS } from "./admission.ts";
import { RtpSource } from "./rtp-source.ts";

describe("a source", () => {
  const frame = { payload: Uint8Array.of(1), durationMs: 20 };

  it("wraps its numbers, ignores jitter, and lets the timestamp run through silence (RFC 3551 4.1)", () => {
    const source = new RtpSource(1, 65_534, 2 ** 32 - 160);
    const at = (ms) => {
      const { marker, sequence, timestamp } = source.next(frame, 0, 8000, ms);
      return [marker, sequence, timestamp];
    };
    expect([at(0), at(35), at(1055)]).toEqual([
      [true, 65_535, 2 ** 32 - 160],
      [false, 0, 0],
      [true, 1, 8160],
    ]);
    source.startBurst();
    expect(at(1085)).toEqual([true, 2, 8400]);
  });

  it("leaves no gap in the sequence for a keep-alive, whose payload type is a free one", () => {
    const source = new RtpSource(1, 9, 0);
    expect(source.keepAlive([127]).payloadType).toBe(126);
    expect(source.next(frame, 127, 8000, 0).sequence).toBe(10);
  });
});

describe("admission", () => {
  const at = (port) => ({ address: "192.0.2.1", port });
  const relay = (port) => ({ rtp: at(port), rtcp: at(port + 1), floor: at(port + 1) });

  it("hears the relay that it left for a few seconds, and nobody else ever", () => {
    const admission = new Admission();
    expect([10, 10, 20].map((port) => admission.moveTo(relay(port), 1000))).toEqual([true, false, true]);
    const admitted = (channel, now) =>
      [10, 11, 20, 21].filter((port) => admission.admits({ channel, source: at(port) }, now));
    expect([admitted("rtp", 999 + OVERLAP_MS), admitted("control", 999 + OVERLAP_MS)]).toEqual([
      [10, 20],
      [11, 21],
    ]);
    expect([admitted("rtp", 1000 + OVERLAP_MS), admitted("control", 1000 + OVERLAP_MS)]).toEqual([[20], [21]]);
    expect(admission.admits({ channel: "rtp", source: { address: "192.0.2.2", port: 20 } }, 0)).toBe(false);
  });
});
