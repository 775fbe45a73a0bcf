import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readRtp, writeRtp } from "./packet.ts";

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

  it("writes the fields in network order, and wraps counts that have outgrown them", () => {
    const header = {
      marker: true,
      payloadType: 8,
      sequence: 2 ** 32 + 0x1_0102,
      timestamp: 2 ** 33 + 3,
      ssrc: 0xf1f2_f3f4,
    };
    const bytes = writeRtp({ ...header, payload: Uint8Array.of(0xaa) });
    expect(Buffer.from(bytes).toString("hex")).toBe("8088010200000003f1f2f3f4aa");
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
