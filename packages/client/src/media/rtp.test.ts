import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Admission, OVERLAP_MS } from "./admission.ts";
import { readRtp, writeRtp } from "./rtp.ts";
import { RtpSource } from "./rtp-source.ts";

describe("RTP packets (RFC 3550 5.1)", () => {
  it("reads what it writes", async () => {
    const uint = (bits) => fc.integer({ min: 0, max: 2 ** bits - 1 });
    const fields = { payloadType: uint(7), sequence: uint(16), timestamp: uint(32), ssrc: uint(32) };
    const packets = fc.record({ ...fields, marker: fc.boolean(), payload: fc.uint8Array() });
    await fc.assert(
      fc.property(packets, (packet) => void expect(readRtp(writeRtp(packet))).toEqual({ ...packet })),
      { seed: 1 },
    );
  });

  it("skips contributing sources, the extension and padding", () => {
    const hex = "b1 00 0001 00000002 00000003  00000009  bede0001 10aa0000  c0ffee  000003";
    expect(readRtp(Buffer.from(hex.replaceAll(" ", ""), "hex")).payload).toEqual(Uint8Array.of(0xc0, 0xff, 0xee));
  });

  it("never reads beyond a datagram", async () => {
    await fc.assert(
      fc.property(
        fc.integer({ min: 0x80, max: 0xbf }),
        fc.uint8Array({ maxLength: 90, size: "max" }),
        (flags, rest) => {
          const packet = readRtp(Uint8Array.of(flags, ...rest));
          return packet === undefined || packet.payload.length <= rest.length - 11;
        },
      ),
      { seed: 1, numRuns: 1000 },
    );
  });
});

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
