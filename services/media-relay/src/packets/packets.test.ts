import { NOT_RTP } from "@talkburst/rtp";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { floorPacket, receiverReport, rtp, senderReport } from "../testing/handset.ts";
import { decodeAssurance } from "./assurance.ts";
import { anonymousReport, reportedLoss, SENDER_REPORT, splitCompound, typeOf } from "./rtcp.ts";
import { payloadBytes } from "./rtp.ts";
import { decodeTrunk, encodeTrunk } from "./trunk.ts";

it.each([
  ["a contributing source", 0x81, "00000001 aabb", 2],
  ["an extension", 0x90, "bede0001 10ff0000 aa", 1],
  ["only an extension", 0x90, "bede0001 10ff0000", 0],
  ["only padding", 0xa0, "00000004", 0],
  ["more padding than packet", 0xa0, "00000005", NOT_RTP],
  ["a cut extension", 0x90, "bede", NOT_RTP],
  ["another version", 0x40, "aa", NOT_RTP],
])("finds the payload of RTP with %s (RFC 3550 5.1)", (_, flags, rest, bytes) => {
  const packet = Buffer.concat([rtp(1, "").fill(flags, 0, 1), Buffer.from(rest.replaceAll(" ", ""), "hex")]);
  expect(payloadBytes(packet)).toBe(bytes);
});

it("makes a compound of a bare sender report and a CNAME (RFC 3550 6.1)", () => {
  expect(splitCompound(anonymousReport(senderReport())).map((packet) => packet.toString("hex"))).toEqual([
    `80c8000622222222${"07".repeat(20)}`,
    `81ca000922222222011a${Buffer.from("22222222@anonymous.invalid").toString("hex")}00000000`,
  ]);
});

it("reads any damaged packet without throwing, and takes a compound whole or not at all", async () => {
  const samples = fc.constantFrom(rtp(1), senderReport(), Buffer.concat([receiverReport(), floorPacket(0)]));
  const damage = fc.array(fc.tuple(fc.nat(40), fc.nat(255)), { maxLength: 4 });
  const property = fc.property(
    samples,
    damage,
    fc.option(fc.nat(80), { nil: undefined, freq: 2 }),
    (sample, changes, cut) => {
      const datagram = Buffer.from(sample.subarray(0, cut));
      for (const [at, value] of changes) datagram[at] = value;
      expect(payloadBytes(datagram)).toBeLessThan(datagram.length);
      decodeTrunk(datagram);
      decodeAssurance(datagram);
      const packets = splitCompound(datagram);
      if (packets.length > 0) expect(Buffer.concat(packets)).toEqual(datagram);
      for (const packet of packets) {
        expect(reportedLoss(packet).every((ratio) => ratio < 1)).toBe(true);
        if (typeOf(packet) === SENDER_REPORT) expect(splitCompound(anonymousReport(packet))).toHaveLength(2);
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

it("carries any stamp over the trunk", async () => {
  const tag = fc.bigInt(0n, 2n ** 64n - 1n);
  const stamps = fc.record({ epoch: fc.integer({ min: 0, max: 2 ** 32 - 1 }), turn: fc.maxSafeNat(), talker: tag });
  const property = fc.property(
    fc.constantFrom("rtp", "rtcp"),
    tag,
    stamps,
    fc.nat(0xffff),
    fc.option(fc.record({ generation: fc.nat(), way: fc.constantFrom("unicast", "channel", "returned") }), {
      nil: undefined,
    }),
    (kind, session, stamp, circle, channel) => {
      expect(decodeTrunk(encodeTrunk(kind, session, stamp, rtp(1), circle, channel))).toEqual({
        ...stamp,
        kind,
        session,
        circle,
        channel,
        packet: rtp(1),
      });
    },
  );
  await fc.assert(property, { seed: 1 });
});
