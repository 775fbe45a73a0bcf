import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { FileReceiver, filePackets, MAX_FILE_BYTES, trafficKeyOf } from "../index.ts";
import { readAlcPacket, SYMBOL_BYTES, writeAlcPacket } from "./alc-packet.ts";
import { fileKeyOf, NONCE_BYTES, openFile, sealFile } from "./sealed-file.ts";

const seeded = { seed: 3926, numRuns: 40 };
const key = trafficKeyOf("secret", "s1", 1);
const nextKey = trafficKeyOf("secret", "s1", 2);
const transport = { tsi: 5, toi: 1, now: 0 };
const from = { address: "sip:ann@example.org", displayName: "Ann Archer" };
const picture = (fill = 1, length = 3000) => ({
  id: "media-1",
  from,
  type: "image/png",
  content: new Uint8Array(length).fill(fill),
});
const packets = filePackets(key, transport, picture());
const taken = (receiver, sent, keys = [key], now = 0) => sent.flatMap((each) => receiver.take(each, keys, now) ?? []);
const symbolUnder = (trafficKey, symbol) =>
  writeAlcPacket(fileKeyOf(trafficKey, "packet"), {
    ...transport,
    transferLength: MAX_FILE_BYTES,
    symbolId: 0,
    octets: new Uint8Array(SYMBOL_BYTES),
    ...symbol,
  });

describe("a file's packets", () => {
  it("have 1,200 bytes at most, up to the largest file and identifiers", () => {
    const largest = { id: "", from: { address: "", displayName: "" }, type: "", content: new Uint8Array(65_488) };
    const sent = filePackets(key, { tsi: 2 ** 32 - 1, toi: 2 ** 32 - 1, now: 0 }, largest);
    expect(Math.max(...sent.map(({ length }) => length))).toBeLessThanOrEqual(1200);
    expect(taken(new FileReceiver(2 ** 32 - 1), sent).map(({ content }) => content.length)).toEqual([65_488]);
    expect(() => filePackets(key, transport, { ...largest, id: "x" })).toThrow(
      "a file on a channel may take 65536 bytes, and this one takes 65537",
    );
  });

  it("cannot have the FDT's TOI, or a TSI beyond 32 bits (RFC 3926 3.3)", () => {
    expect(() => filePackets(key, { ...transport, toi: 0 }, picture())).toThrow("a TOI is a whole number from 1");
    expect(() => filePackets(key, { ...transport, tsi: 2 ** 32 }, picture())).toThrow("a TSI is a whole number from 0");
  });

  it("show neither id, sender, type nor content", () => {
    const wire = Buffer.concat(packets).toString("latin1");
    for (const text of ["media-1", "ann@", "Archer", "png", "\x01".repeat(8)]) expect(wire).not.toContain(text);
  });

  it("have another nonce for another content or place, and open in no other place", () => {
    const sealed = [
      sealFile(key, transport, picture(1)),
      sealFile(key, transport, picture(2)),
      sealFile(key, { tsi: 5, toi: 2 }, picture(1)),
    ];
    expect(new Set(sealed.map((each) => each.subarray(0, NONCE_BYTES).join())).size).toBe(3);
    expect(openFile(key, transport, sealed[2]!)).toBeUndefined();
  });
});

describe("a receiver", () => {
  it("gives any file once, from packets in any order and repeated", async () => {
    const text = fc.string({ unit: "binary" });
    const files = fc.record({
      id: text,
      from: fc.record({ address: text, displayName: text }),
      type: text,
      content: fc.uint8Array({ maxLength: 4000, size: "max" }),
    });
    const ids = fc.oneof(fc.integer({ min: 1, max: 65_535 }), fc.integer({ min: 1, max: 2 ** 32 - 1 }));
    const property = fc.property(files, ids, ids, fc.gen(), (media, tsi, toi, draw) => {
      const once = filePackets(key, { tsi, toi, now: 0 }, media);
      const sent = draw(fc.shuffledSubarray, [...once, ...once, ...once], { minLength: 3 * once.length });
      expect(taken(new FileReceiver(tsi), sent, [nextKey, key])).toEqual([media]);
    });
    await fc.assert(property, seeded);
  });

  it("needs no FDT, and fills a loss from a repeat", () => {
    const receiver = new FileReceiver(5);
    expect(taken(receiver, packets.slice(2))).toEqual([]);
    expect(taken(receiver, [packets[1]])).toEqual([picture()]);
    expect(receiver.heldBytes).toBe(0);
  });

  it("gives nothing of another session, or without the key", () => {
    expect(taken(new FileReceiver(6), packets)).toEqual([]);
    expect(taken(new FileReceiver(5), packets, [nextKey])).toEqual([]);
  });

  it("keeps packets for 5 s in case their key is on its way", () => {
    const keyAt = (now) => {
      const receiver = new FileReceiver(5);
      taken(receiver, packets, []);
      expect(receiver.takeKept([nextKey], now - 1)).toEqual([]);
      return receiver.takeKept([key], now);
    };
    expect(keyAt(4999)).toEqual([picture()]);
    expect(keyAt(5000)).toEqual([]);
  });

  it("is not even delayed by forged packets (RFC 6584 5)", async () => {
    const changes = fc.array(fc.tuple(fc.oneof(fc.nat(55), fc.nat(800)), fc.integer({ min: 1, max: 255 })), {
      minLength: 1,
    });
    const property = fc.property(changes, (changed) => {
      const sent = packets.flatMap((packet) => {
        const forged = changed.map(([at, bits]) => packet.map((octet, index) => (index === at ? octet ^ bits : octet)));
        return [...forged, packet, ...forged];
      });
      expect(taken(new FileReceiver(5), sent)).toEqual([picture()]);
    });
    await fc.assert(property, seeded);
  });

  it("gets over a wrong symbol under the right key when a repeat comes", () => {
    const wrong = symbolUnder(key, { transferLength: readAlcPacket(packets[1]!)!.transferLength });
    const receiver = new FileReceiver(5);
    expect(taken(receiver, packets.toSpliced(2, 0, wrong))).toEqual([]);
    expect(taken(receiver, packets)).toEqual([picture()]);
  });

  it("gives the file for which a restarted sender uses a TOI again", () => {
    const sent = [...packets, ...packets.slice(2), ...filePackets(key, transport, picture(2))];
    expect(taken(new FileReceiver(5), sent)).toEqual([picture(1), picture(2)]);
  });

  it("holds at most 2.2 MiB of files that never end, and nothing a minute later", () => {
    const receiver = new FileReceiver(5);
    const tois = Array.from({ length: 200 }, (_, index) => index + 2);
    taken(
      receiver,
      tois.flatMap((toi) => [symbolUnder(key, { toi }), symbolUnder(nextKey, { toi })]),
    );
    expect(receiver.heldBytes).toBeGreaterThan(2 * 2 ** 20);
    expect(receiver.heldBytes).toBeLessThan(2.2 * 2 ** 20);
    expect(taken(receiver, packets)).toEqual([picture()]);
    receiver.takeKept([key], 60_000);
    expect(receiver.heldBytes).toBe(0);
  });

  it.each([
    ["of a file that is too large", { transferLength: 2 ** 47 }],
    ["beyond its file's end", { symbolId: 58 }],
    ["that is too short", { octets: new Uint8Array(1) }],
    ["of an empty file", { transferLength: 0, octets: new Uint8Array() }],
  ])("holds no symbol %s", (_, symbol) => {
    const receiver = new FileReceiver(5);
    taken(receiver, [symbolUnder(key, symbol)]);
    expect(receiver.heldBytes).toBe(0);
  });

  it("makes nothing of other octets, without throwing", async () => {
    const receiver = new FileReceiver(5);
    const small = filePackets(key, transport, picture(1, 1))[1]!;
    const property = fc.property(fc.nat(60), fc.uint8Array({ maxLength: 150, size: "max" }), (kept, rest) => {
      expect(receiver.take(Uint8Array.of(...small.subarray(0, kept), ...rest), [key], 0)).toBeUndefined();
    });
    await fc.assert(property, { ...seeded, numRuns: 1000 });
  });
});
