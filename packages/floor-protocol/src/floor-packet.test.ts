import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  decodeFloorPacket,
  encodeFloorPacket,
  type FloorMessage,
  findFloorPacket,
  ntpTimeOf,
  unixMsOf,
} from "./index.ts";

const SSRC = 0x0a0b0c0d;
const seeded = { seed: 204, numRuns: 500 };

const bytesOf = (hex: string) => Uint8Array.from(Buffer.from(hex.replaceAll(" ", ""), "hex"));
const ascii = (text: string) => Buffer.from(text).toString("hex");

function packet(firstByte: number, bodyHex: string) {
  const body = bytesOf(bodyHex);
  return Uint8Array.from([firstByte, 204, 0, 2 + body.length / 4, ...bytesOf(`0a0b0c0d ${ascii("PoC1")}`), ...body]);
}

function messageOf(datagram: Uint8Array) {
  const decoded = decodeFloorPacket(datagram);
  if (!decoded.ok) throw new Error(decoded.cause);
  return decoded.message;
}

const taken = { kind: "taken", ackWanted: false, talkerSsrc: 7, uri: "sip:a@b", displayName: "Ann" } as const;
const takenItems = `00000007 0107${ascii("sip:a@b")} 0203${ascii("Ann")} 0000`;

describe("the bytes of each message (PoC User Plane)", () => {
  it.each<[FloorMessage, number, string]>([
    [{ kind: "request" }, 0x80, ""],
    [{ kind: "request", priority: 3, timestamp: 0xf1020304_05060708n }, 0x80, "66020003 6708f102030405060708 0000"],
    [{ kind: "granted", stopTalkingTime: 60, participants: 300 }, 0x81, "6502003c 6402012c"],
    [{ ...taken, participants: 2 }, 0x82, `${takenItems} 64020002`],
    [{ ...taken, ackWanted: true }, 0x92, takenItems],
    [{ ...taken, uri: "sip:ab@c", displayName: "" }, 0x82, `00000007 0108${ascii("sip:ab@c")} 0200`],
    [{ kind: "deny", reason: 5, phrase: "" }, 0x83, "05000000"],
    [{ kind: "deny", reason: 1, phrase: "no" }, 0x83, `0102${ascii("no")}`],
    [{ kind: "release", lastSequence: 0xfffe }, 0x84, "fffe0000"],
    [{ kind: "release" }, 0x84, "00008000"],
    [{ kind: "idle" }, 0x85, ""],
    [{ kind: "revoke", reason: 2, retryAfter: 9 }, 0x86, "00020009"],
    [{ kind: "ack", subtype: 15, reason: 2 }, 0x87, "78020000"],
    [{ kind: "queue-status-request" }, 0x88, ""],
    [{ kind: "queue-status", priority: 1, position: 258 }, 0x89, "01010200"],
    [{ kind: "disconnect" }, 0x8b, ""],
    [
      { kind: "connect", sessionType: 3, manualAnswerOverride: true, inviterName: "Bo", groupIdentity: "sip:g" },
      0x8f,
      `48000380 0202${ascii("Bo")} 0105${ascii("sip:g")} 00`,
    ],
  ])("$kind, case %#", (message, firstByte, body) => {
    expect(encodeFloorPacket(SSRC, message)).toEqual(packet(firstByte, body));
    expect(decodeFloorPacket(packet(firstByte, body))).toEqual({ ok: true, ssrc: SSRC, message });
  });

  it.each<[FloorMessage, object, number, string]>([
    [{ kind: "request", priority: 1 }, { duration: 20, text: "hi" }, 0x80, `66020001 6e020014 6f02${ascii("hi")}`],
    [{ kind: "granted", stopTalkingTime: 30 }, { alertMargin: 5 }, 0x81, "6502001e 68020005"],
    [
      taken,
      { privacy: true, anonymousUri: "x1", messageSequence: 9 },
      0x82,
      `${takenItems} 69020001 6a02${ascii("x1")} 70020009`,
    ],
    [{ kind: "idle" }, { messageSequence: 4 }, 0x85, "70020004"],
  ])("reads the PoC 2 fields of $kind, and sends them only when asked", (poc1, added, firstByte, body) => {
    const message = { ...poc1, ...added };
    expect(messageOf(packet(firstByte, body))).toEqual(message);
    expect(encodeFloorPacket(SSRC, message, { poc2Fields: true })).toEqual(packet(firstByte, body));
    expect(encodeFloorPacket(SSRC, message)).toEqual(encodeFloorPacket(SSRC, poc1));
  });

  it("sends a crowd as 65535 participants", () => {
    const sent = encodeFloorPacket(SSRC, { kind: "granted", stopTalkingTime: 1, participants: 70_000 });
    expect(messageOf(sent)).toMatchObject({ participants: 65_535 });
  });

  it("refuses to send a number that does not fit, and names it", () => {
    expect(() => encodeFloorPacket(SSRC, { kind: "release", lastSequence: 65_536 })).toThrow(/lastSequence is 65536/);
    expect(() => encodeFloorPacket(SSRC, { kind: "granted", stopTalkingTime: 1.5 })).toThrow(/stopTalkingTime/);
    expect(() => encodeFloorPacket(-1, { kind: "idle" })).toThrow(/ssrc/);
  });
});

describe("what other implementations may send", () => {
  it.each<[string, Uint8Array, FloorMessage]>([
    ["an unknown field", packet(0x80, "c8020102 66020002"), { kind: "request", priority: 2 }],
    ["Taken without NAME", packet(0x82, `00000007 0107${ascii("sip:a@b")} 000000`), { ...taken, displayName: "" }],
    ["a terminator after the items", packet(0x82, `${takenItems} 00000000 64020002`), { ...taken, participants: 2 }],
    ["a third item in Taken", packet(0x82, `${takenItems} 0102${ascii("gg")}`), taken],
    ["RTCP padding", packet(0xa0, "66020002 ffffff04"), { kind: "request", priority: 2 }],
    ["a number beside the ignore bit", packet(0x84, "12348000"), { kind: "release" }],
  ])("takes %s", (_, datagram, message) => {
    expect(messageOf(datagram)).toEqual(message);
  });

  it("finds the floor packet behind reports and other applications' packets (RFC 3550 6.1)", () => {
    const before = bytesOf(`80c90001 00000001 81ca0002 00000001 01016100 80cc0002 00000001 ${ascii("MCPT")}`);
    const idle = packet(0x85, "");
    const datagram = Uint8Array.from([0xff, ...before, ...idle, ...bytesOf("81cb0001 00000001")]).subarray(1);
    expect(findFloorPacket(datagram)).toEqual({ ok: true, packet: idle });
    expect(messageOf(datagram)).toEqual({ kind: "idle" });
  });

  it.each([
    [bytesOf(""), "truncated", /0 bytes/],
    [bytesOf("40cc0000"), "not-rtcp", /version is 1/],
    [bytesOf("80600000"), "not-rtcp", /96 is not/],
    [packet(0x84, "00000000").subarray(0, 14), "truncated", /16 bytes has only 14/],
    [bytesOf("80c90001 00000001"), "no-floor-packet", /PoC1/],
    [packet(0x8a, ""), "unknown-subtype", /subtype 10/],
    [packet(0x80, "66010200"), "malformed", /field 102 \(priority\) has 1 bytes/],
    [packet(0x80, "67080000"), "malformed", /end of field 103/],
    [packet(0x81, "64020002"), "malformed", /stop-talking time is missing/],
    [packet(0x82, "00000007"), "malformed", /URI is missing/],
    [packet(0x84, ""), "malformed", /sequence number/],
    [packet(0x8f, "20000100"), "malformed", /sessionIdentity/],
    [packet(0xa5, "00000009"), "malformed", /9 bytes of padding/],
  ])("names the cause of failure %#", (datagram, fault, cause) => {
    expect(decodeFloorPacket(datagram)).toEqual({ ok: false, fault, cause: expect.stringMatching(cause) });
  });
});

describe("any message", () => {
  const uint = (bits: number) => fc.integer({ min: 0, max: 2 ** bits - 1 });
  const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined });
  const text = fc.string({ unit: "binary", maxLength: 60, size: "max" });
  const [number, words] = [maybe(uint(16)), maybe(text)];
  const kind = (name: string, fields = {}) => fc.record({ kind: fc.constant(name), ...fields });
  const messages = fc.oneof(
    kind("request", {
      priority: number,
      timestamp: maybe(fc.bigInt(0n, 2n ** 64n - 1n)),
      duration: number,
      text: words,
    }),
    kind("granted", { stopTalkingTime: uint(16), participants: number, alertMargin: number }),
    kind("taken", {
      ackWanted: fc.boolean(),
      talkerSsrc: uint(32),
      uri: text,
      displayName: text,
      participants: number,
      privacy: maybe(fc.boolean()),
      anonymousUri: words,
      messageSequence: number,
    }),
    kind("deny", { reason: uint(8), phrase: text }),
    kind("release", { lastSequence: number }),
    kind("idle", { messageSequence: number }),
    kind("revoke", { reason: uint(16), retryAfter: uint(16) }),
    kind("ack", { subtype: uint(5), reason: uint(11) }),
    kind("queue-status-request"),
    kind("queue-status", { priority: uint(8), position: uint(16) }),
    kind("disconnect"),
    kind("connect", {
      sessionType: uint(8),
      manualAnswerOverride: fc.boolean(),
      inviterUri: words,
      inviterName: words,
      sessionIdentity: words,
      groupName: words,
      groupIdentity: words,
    }),
  ) as fc.Arbitrary<FloorMessage>;

  it("comes back as it was sent, in one packet without the padding bit", async () => {
    const property = fc.property(uint(32), messages, (ssrc, message) => {
      const sent = encodeFloorPacket(ssrc, message, { poc2Fields: true });
      expect(decodeFloorPacket(sent)).toEqual({ ok: true, ssrc, message });
      expect(findFloorPacket(sent)).toEqual({ ok: true, packet: sent });
      expect(sent[0]! & 0xe0).toBe(0x80);
    });
    await fc.assert(property, seeded);
  });

  it("when damaged, gives a failure or a message that can be sent on, and never throws", async () => {
    const damage = fc.array(fc.tuple(fc.nat(), uint(8)), { minLength: 1, maxLength: 4 });
    const property = fc.property(messages, damage, maybe(fc.nat(80)), (message, changes, end) => {
      const datagram = encodeFloorPacket(SSRC, message, { poc2Fields: true });
      for (const [at, byte] of changes) datagram[at % datagram.length] = byte;
      const decoded = decodeFloorPacket(datagram.subarray(0, end));
      if (decoded.ok) expect(messageOf(encodeFloorPacket(SSRC, decoded.message)).kind).toBe(decoded.message.kind);
      else expect(decoded.cause).not.toBe("");
    });
    await fc.assert(property, { ...seeded, numRuns: 2000 });
  });

  it("keeps as many whole characters of a text as fit in 255 bytes", async () => {
    const property = fc.property(fc.string({ unit: "binary", minLength: 256, maxLength: 300 }), (phrase) => {
      const { phrase: kept } = messageOf(encodeFloorPacket(SSRC, { kind: "deny", reason: 1, phrase })) as never;
      const characters = [...phrase];
      const count = [...kept].length;
      expect(kept).toBe(characters.slice(0, count).join(""));
      expect(Buffer.byteLength(characters.slice(0, count + 1).join(""))).toBeGreaterThan(255);
    });
    await fc.assert(property, { ...seeded, numRuns: 100 });
  });
});

describe("NTP time", () => {
  it("counts seconds from 1900 in its upper half (RFC 5905 section 6)", () => {
    expect(ntpTimeOf(250)).toBe(0x83aa7e80_40000000n);
  });

  it("comes back to the millisecond, also after its seconds wrap in 2036", async () => {
    const moments = fc.integer({ min: 0, max: Date.UTC(2100, 0) });
    await fc.assert(
      fc.property(moments, (moment) => unixMsOf(ntpTimeOf(moment)) === moment),
      seeded,
    );
  });
});
