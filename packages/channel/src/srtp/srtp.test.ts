import { headerOf, writeRtp } from "@talkburst/rtp";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ChannelReceiver, ChannelSender, trafficKeyOf } from "../index.ts";
import { SrtpTransform, srtpKeysOf } from "./transform.ts";

const seeded = { seed: 3711, numRuns: 200 };
const octets = (text) => Uint8Array.from(Buffer.from(text, "hex"));
const hex = (packet) => Buffer.from(packet).toString("hex");
const key = trafficKeyOf("secret", "s1", 1);
const newSender = (options = {}) => new ChannelSender(key, { payloadType: 0, nextSsrc: () => 0xc0ffee, ...options });
const spoken = (header = {}, payload = new Uint8Array(160).fill(0x55)) =>
  writeRtp({ marker: false, payloadType: 0, sequence: 0, timestamp: 0, ssrc: 1, ...header, payload });

describe("the transform", () => {
  it("makes the key stream of RFC 3711 B.2", () => {
    const transform = new SrtpTransform({
      encryption: octets("2b7e151628aed2a6abf7158809cf4f3c"),
      salt: octets("f0f1f2f3f4f5f6f7f8f9fafbfcfd"),
      authentication: new Uint8Array(20),
    });
    expect(hex(transform.protect(spoken({ ssrc: 0 }, new Uint8Array(48))).subarray(12, 60))).toBe(
      "e03ead0935c95e80e166b16dd92b4eb4d23513162b02d0f72a43a2fe4a5f97ab41e95b3bb0a2e8dd477901e4fca894c0",
    );
  });

  it("derives the keys of RFC 3711 B.3", () => {
    const master = { key: octets("e1f97a0d3e018be0d64fa32c06de4139"), salt: octets("0ec675ad498afeebb6960b3aabe6") };
    expect(srtpKeysOf(master)).toEqual({
      encryption: octets("c61e7a93744f39ee10734afe3ff7a087"),
      salt: octets("30cbbc08863d8c85d49db34a9ae1"),
      authentication: octets("cebe321f6ff7716b6fd4ab49af256a156d38baa4"),
    });
  });
});

describe("the mixer", () => {
  it("lets a listener restore the talker's packet, in the channel's payload type", async () => {
    const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });
    const headers = fc.record({
      marker: fc.boolean(),
      payloadType: fc.nat(127),
      sequence: fc.nat(65_535),
      timestamp: word,
      ssrc: word,
    });
    const sender = newSender({ payloadType: 97 });
    const receiver = new ChannelReceiver(key);
    const property = fc.property(headers, fc.uint8Array({ minLength: 1, maxLength: 400 }), (header, payload) => {
      expect(receiver.open(sender.speech(spoken(header, payload), 0)!)).toEqual({
        kind: "speech",
        rtp: spoken({ ...header, payloadType: 97 }, payload),
      });
    });
    await fc.assert(property, seeded);
  });

  it("leaves the talker's CSRCs, extension and padding behind (RFC 3550 5.1)", () => {
    const rtp = octets("b1000000000000000000000100000009bede000110ff0000aabb000003");
    const opened = new ChannelReceiver(key).open(newSender().speech(rtp, 0)!);
    expect(opened).toEqual({ kind: "speech", rtp: spoken({}, octets("aabb")) });
  });

  it("takes and gives packets at any offset of a Buffer, and changes none that it is given", () => {
    const offset = (packet) => Buffer.concat([Buffer.of(0), packet]).subarray(1);
    const rtp = offset(spoken());
    const sent = newSender().speech(rtp, 0)!;
    const received = offset(sent);
    expect(new ChannelReceiver(key).open(received)).toEqual({ kind: "speech", rtp: spoken() });
    expect([hex(rtp), hex(received)]).toEqual([hex(spoken()), hex(sent)]);
  });

  it.each([
    ["without payload", "800000000000000000000001"],
    ["of version 1", "400000000000000000000001aa"],
    ["whose CSRCs overrun it", "820000000000000000000001aabbccddee"],
    ["whose extension overruns it", "900000000000000000000001bedeffffaa"],
    ["whose padding overruns it", "a00000000000000000000001aa09"],
  ])("sends nothing for a packet %s", (_, packet) => {
    expect(newSender().speech(octets(packet), 0)).toBeUndefined();
  });

  it("makes of any octets either nothing or speech that opens", async () => {
    const sender = newSender();
    const receiver = new ChannelReceiver(key);
    const packets = fc.uint8Array({ maxLength: 100, size: "max" });
    const property = fc.property(fc.nat(63), packets, (flags, rest) => {
      const sent = sender.speech(Uint8Array.of(0x80 | flags, ...rest), 0);
      expect(sent ? receiver.open(sent)?.kind : "nothing").toMatch(/speech|nothing/);
    });
    await fc.assert(property, { ...seeded, numRuns: 1000 });
  });

  it("keeps one SSRC, sequence and clock through jitter, silence and a change of talker (RFC 3550 7.1)", () => {
    const sender = newSender({ clockRate: 16_000 });
    const sent = [
      sender.beacon(1000),
      sender.speech(spoken({ timestamp: 2 ** 32 - 320 }), 1100),
      sender.speech(spoken({ timestamp: 0 }), 1133),
      sender.speech(spoken({ timestamp: 9_000_000 }), 1153),
      sender.speech(spoken({ ssrc: 2, timestamp: 77 }), 1253),
      sender.beacon(1753),
    ].map((packet) => headerOf(packet!));
    expect(sent.map(({ timestamp }) => timestamp)).toEqual([0, 1600, 1920, 2240, 3840, 11_840]);
    expect(sent.map(({ sequence }) => sequence)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(new Set(sent.map(({ ssrc }) => ssrc))).toEqual(new Set([0xc0ffee]));
  });

  it("takes a fresh SSRC rather than wrap, even if it draws the same again (RFC 3711 9.1)", () => {
    const sender = newSender();
    for (let sent = 0; sent < 65_535; sent++) sender.beacon(0);
    const packets = [sender.beacon(0), sender.beacon(0)];
    expect(packets.map(headerOf)).toMatchObject([
      { ssrc: 0xc0ffee, sequence: 65_535 },
      { ssrc: 0xc0ffef, sequence: 0 },
    ]);
    const late = new ChannelReceiver(key);
    expect(packets.map((packet) => late.open(packet))).toEqual([{ kind: "beacon" }, { kind: "beacon" }]);
  });
});

describe("a listener", () => {
  it("opens nothing under another generation's key", () => {
    expect(new ChannelReceiver(trafficKeyOf("secret", "s1", 2)).open(newSender().speech(spoken(), 0)!)).toBeUndefined();
  });

  it("opens nothing that was changed or cut, and still opens the packet itself (RFC 3711 4.2)", () => {
    const packet = newSender().speech(spoken(), 0)!;
    const receiver = new ChannelReceiver(key);
    const forged = [...packet.keys()].flatMap((at) => [packet.with(at, packet[at]! ^ 1), packet.subarray(0, at)]);
    expect(forged.filter((each) => receiver.open(each))).toEqual([]);
    expect(receiver.open(packet)?.kind).toBe("speech");
  });

  it("opens no other octets, not even authentic RTP that names no talker", async () => {
    const receiver = new ChannelReceiver(key);
    const transform = new SrtpTransform(srtpKeysOf(key));
    const property = fc.property(fc.uint8Array({ minLength: 1, maxLength: 100, size: "max" }), (packet) => {
      expect(receiver.open(packet)).toBeUndefined();
      expect(receiver.open(transform.protect(spoken({}, packet)))).toBeUndefined();
    });
    await fc.assert(property, seeded);
  });

  it("opens each packet once, in any order (RFC 3711 3.3.2)", async () => {
    const sender = newSender();
    const packets = Array.from({ length: 12 }, () => sender.beacon(0));
    const property = fc.property(fc.array(fc.nat(11), { maxLength: 30, size: "max" }), (order) => {
      const receiver = new ChannelReceiver(key);
      expect(order.map((index) => receiver.open(packets[index]!)?.kind)).toEqual(
        order.map((index, at) => (order.indexOf(index) === at ? "beacon" : "replay")),
      );
    });
    await fc.assert(property, { ...seeded, numRuns: 50 });
  });

  it("takes a packet that is 1,024 behind for a replay (RFC 3711 3.3.2)", () => {
    const sender = newSender();
    const packets = Array.from({ length: 1025 }, () => sender.beacon(0));
    const receiver = new ChannelReceiver(key);
    expect([1024, 1, 0].map((index) => receiver.open(packets[index]!)?.kind)).toEqual(["beacon", "beacon", "replay"]);
  });
});
