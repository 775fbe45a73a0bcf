import type { RtpPacket } from "@talkburst/rtp";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { PhoneRig, SINCE, SPEECH, termsOf } from "./phone.fixture.ts";

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");
const markers = (heard: RtpPacket[]) => heard.flatMap(({ marker }, index) => (marker ? [index] : []));
const steps = (heard: RtpPacket[]) =>
  heard.slice(1).map(({ sequence, timestamp }, index) => ({
    sequence: (sequence - heard[index]!.sequence) & 0xffff,
    timestamp: (timestamp - heard[index]!.timestamp) >>> 0,
  }));
const samples = (id: number, length = 160) => new Uint8Array(length).fill(id);

// Each packet of a talker carries its number, from 1 to 200, so that it can be found in what the phone hears.
const coded = (filler: string[], lengthOf: (payload: Uint8Array) => number) => ({
  lengthOf,
  found: (heard: RtpPacket[]) =>
    heard
      .filter(({ payload }) => !filler.includes(hex(payload)))
      .map(({ payload }) => ({ id: payload.at(-1)!, length: lengthOf(payload) })),
});
const OPUS_TIMES = [10, 20, 40, 60];
const formats = {
  PCMU: {
    times: [5, 10, 20, 30, 50, 150],
    payloadOf: (id: number, time: number) => samples(id, 8 * time),
    lengthOf: (payload: Uint8Array) => payload.length / 8,
    found(heard: RtpPacket[]) {
      const runs: { id: number; length: number }[] = [];
      let last = 0xff;
      for (const id of Buffer.concat(heard.map(({ payload }) => payload))) {
        if (id !== 0xff && id !== last) runs.push({ id, length: 0 });
        if (id !== 0xff) runs.at(-1)!.length += 1 / 8;
        last = id;
      }
      return runs;
    },
  },
  AMR: {
    times: [20, 40, 100],
    payloadOf: (id: number, time: number) => Uint8Array.of(0xf0, ...Array(time / 20 - 1).fill(0xbc), 0x3c, id),
    ...coded(["f07c"], (payload) => 20 * payload.findIndex((byte) => byte < 0x80)),
  },
  opus: {
    times: OPUS_TIMES,
    payloadOf: (id: number, time: number) => Uint8Array.of(OPUS_TIMES.indexOf(time) << 3, 0, 0, id),
    ...coded(["f8", "f8fffe"], ([toc]) => OPUS_TIMES[toc! >> 3] ?? 20),
  },
};

describe.each(Object.entries(formats))("the stream to a phone in %s", (name, format) => {
  const terms = termsOf(name, {}, "octet-align=1");
  const rate = terms.phone!.codec.clockRate / 1000;
  const bursts = (jitter: number) =>
    fc.array(
      fc.record({
        time: fc.constantFrom(...format.times),
        pause: fc.nat(300),
        sequence: fc.oneof(fc.nat(0xffff), fc.constant(0xfffd)),
        timestamp: fc.oneof(fc.nat(), fc.constant(0xffff_ff00)),
        // For each packet, the delays of its copies: none when it is lost.
        copies: fc.array(fc.array(fc.nat(jitter), { maxLength: 2 }), { maxLength: 25, size: "max" }),
      }),
      { minLength: 1, maxLength: 4 },
    );
  const gaps = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 5 });

  function play(talk, tickGaps: number[]) {
    const rig = new PhoneRig(terms);
    const arrivals: { at: number; packet: Partial<RtpPacket> }[] = [];
    const sent: { id: number; length: number }[] = [];
    let start = 0;
    for (const [ssrc, { time, pause, sequence, timestamp, copies }] of talk.entries()) {
      for (const [index, delays] of copies.entries()) {
        const id = 1 + 25 * ssrc + index;
        const numbers = { ssrc, sequence: sequence + index, timestamp: timestamp + index * time * rate };
        const packet = { ...numbers, marker: index === 0, payload: format.payloadOf(id, time) };
        for (const delay of delays) arrivals.push({ at: start + index * time + delay, packet });
        if (delays.length > 0) sent.push({ id, length: time });
      }
      // The talk gate lets one talker through after another.
      start = Math.max(start, ...arrivals.map(({ at }) => at)) + pause;
    }
    arrivals.sort((a, b) => a.at - b.at);
    for (let tick = 0, at = 0; at < start + 3000; at += tickGaps[tick++ % tickGaps.length]! + 10) {
      while (arrivals[0] && arrivals[0].at <= at) {
        rig.now = arrivals[0].at;
        rig.relay(arrivals.shift()!.packet);
      }
      rig.now = at;
      rig.phone.tick(at);
    }
    return { rig, sent };
  }

  it("is unbroken, follows real time and plays nothing twice or out of order, whatever comes", async () => {
    const holds = (talk, tickGaps: number[]) => {
      const { rig, sent } = play(talk, tickGaps);
      const { heard } = rig;
      expect(new Set(heard.map(({ ssrc, payloadType }) => `${ssrc} ${payloadType}`))).toEqual(
        new Set([`${terms.phone!.ssrc} ${SPEECH}`]),
      );
      const lengths = heard.map(({ payload }) => format.lengthOf(payload));
      expect(
        steps(heard)
          .map((step) => `${step.sequence} ${step.timestamp / rate}`)
          .join(),
      ).toBe(
        lengths
          .slice(0, -1)
          .map((length) => `1 ${length}`)
          .join(),
      );
      expect(Math.abs(lengths.reduce((sum, length) => sum + length) - rig.now)).toBeLessThanOrEqual(20);
      const found = format.found(heard);
      expect(found).toEqual(sent.filter(({ id }) => found.some((each) => each.id === id)));
      expect(found.length + rig.counters.dropped.late).toBe(talk.flatMap(({ copies }) => copies.flat()).length);
    };
    await fc.assert(fc.property(bursts(400), gaps, holds), { seed: 1, numRuns: 60 });
  });

  it("loses nothing to 20 ms of jitter", async () => {
    const holds = (talk, tickGaps: number[]) => {
      const { rig, sent } = play(talk, tickGaps);
      expect(format.found(rig.heard)).toEqual(sent);
    };
    await fc.assert(fc.property(bursts(20), gaps, holds), { seed: 1, numRuns: 60 });
  });

  it("goes on from another relay as if the packets in between were lost", () => {
    const before = new PhoneRig(terms).pass(1000).heard.at(-1)!;
    const after = new PhoneRig(terms, SINCE + 1487).pass(20).heard[0]!;
    expect(steps([before, after])).toEqual([{ sequence: 25, timestamp: 500 * rate }]);
  });
});

describe("G.711 for a phone", () => {
  const heardIds = (rig: PhoneRig) => formats.PCMU.found(rig.heard).map(({ id }) => id);

  it.each([
    ["PCMU", 0xff],
    ["PCMA", 0xd5],
  ])("is silence between bursts, and has one marker, in %s (RFC 3551 4.1)", (name, silence) => {
    const { heard } = new PhoneRig(termsOf(name))
      .pass(40)
      .relay({ marker: true, payload: samples(1) })
      .pass(100);
    const expected = [...Array(5).fill(silence), 1, silence].map((byte) => hex(samples(byte)));
    expect(heard.map(({ payload }) => hex(payload))).toEqual(expected);
    expect(markers(heard)).toEqual([0]);
  });

  it("skips the time of a hold or a stall, with a marker and no gap in its sequence", () => {
    const rig = new PhoneRig(termsOf("PCMU")).pass(20).relay({ payload: samples(1) });
    rig.phone.change({ ...termsOf("PCMU"), receives: false });
    rig.pass(980).relay({ payload: samples(2) });
    rig.phone.change({ ...termsOf("PCMU"), payloadType: 0 });
    rig.pass(200).now += 480;
    rig.pass(20);
    expect(steps(rig.heard).filter(({ sequence, timestamp }) => sequence !== 1 || timestamp !== 160)).toEqual([
      { sequence: 1, timestamp: 8000 },
      { sequence: 1, timestamp: 4000 },
    ]);
    expect([markers(rig.heard), heardIds(rig), rig.heard[1]?.payloadType]).toEqual([[0, 1, 11], [], 0]);
  });

  it("plays a talker whose timestamps stand still or leap, or whose numbers start again", () => {
    const rig = new PhoneRig(termsOf("PCMU"));
    const numbers = [
      [500, 0],
      [501, 0],
      [502, 2 ** 30],
      [503, 5],
      [7, 0],
      [8, 160],
    ];
    for (const [id, [sequence, timestamp]] of numbers.entries()) {
      rig.relay({ sequence, timestamp, payload: samples(id) }).pass(20);
    }
    rig.pass(1100).relay({ sequence: 7, timestamp: 0, payload: samples(6) });
    expect(heardIds(rig.pass(100))).toEqual([0, 1, 2, 3, 4, 5, 6]);
  });

  it("keeps ten seconds of a burst that comes all at once, and counts the rest", () => {
    const rig = new PhoneRig(termsOf("PCMU"));
    for (let id = 0; id < 120; id++) rig.relay({ sequence: id, timestamp: 800 * id, payload: samples(id, 800) });
    expect(heardIds(rig.pass(12_000))).toEqual([...Array(99).keys()]);
    expect(rig.counters.dropped.backlog).toBe(21);
  });
});

it.each([
  ["AMR", "", "f3c001", "f44001", "f7c0", "f7c0"],
  ["AMR", "mode-set=7; octet-align=1", "f03c01", "f04401", "f07c", "f07c"],
  ["AMR-WB", "", "f44001", "f4c001", "f7c0", "f740"],
  ["opus", "", "08010203", "08", "f8fffe", "f8"],
])("marks each talk spurt, but no loss, in %s %s (RFC 4867 4.1)", (name, fmtp, speech, pause, silence, lost) => {
  const rig = new PhoneRig(termsOf(name, {}, fmtp));
  const ticks = termsOf(name).phone!.codec.clockRate / 50;
  for (const [sequence, frame] of [speech, "", speech, pause, speech].entries()) {
    if (frame) rig.relay({ sequence, timestamp: sequence * ticks, payload: Buffer.from(frame, "hex") });
  }
  const heard = rig.pass(180).heard.slice(2);
  expect(heard.map(({ payload }) => hex(payload))).toEqual([silence, speech, lost, speech, pause, speech, silence]);
  expect(markers(heard)).toEqual([1, 5]);
});

it("survives any bytes from any side", async () => {
  const header = fc.constantFrom([], [0x80, SPEECH], [0xa0, 101], [0x80, 101], [0x91, SPEECH]);
  const packet = fc.tuple(header, fc.uint8Array({ maxLength: 40, size: "max" }));
  const holds = (name: string, packets: [number[], Uint8Array][]) => {
    const rig = new PhoneRig(termsOf(name, { voice: true }));
    for (const [start, rest] of packets) {
      for (const way of ["fromPhone", "fromSession", "fromFloor"] as const) {
        rig.phone[way](Buffer.from([...start, ...rest]), rig.now);
      }
      rig.pass(20);
    }
    expect(steps(rig.pass(400).heard).every(({ sequence, timestamp }) => sequence === 1 && timestamp > 0)).toBe(true);
  };
  await fc.assert(fc.property(fc.constantFrom("PCMA", "AMR", "opus"), fc.array(packet), holds), { seed: 1 });
});
