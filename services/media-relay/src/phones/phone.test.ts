import { type FloorMessage, RevokeReason, Subtype } from "@talkburst/floor-protocol";
import g711 from "alawmulaw";
import * as fc from "fast-check";
import { Registry } from "prom-client";
import { describe, expect, it } from "vitest";
import { registerPhoneMetrics } from "./metrics.ts";
import { EVENTS, PHONE_SSRC, PhoneRig, termsOf, tone } from "./phone.fixture.ts";

const granted = { kind: "granted", stopTalkingTime: 30 } as const;
const idle = { kind: "idle" } as const;
const taken = { kind: "taken", ackWanted: false, talkerSsrc: 7, uri: "sip:bo@example.org", displayName: "" } as const;
const deny = { kind: "deny", reason: 1, phrase: "" } as const;
const queued = { kind: "queue-status", priority: 1, position: 1 } as const;
const tooLong = { kind: "revoke", reason: RevokeReason.tooLong, retryAfter: 5 } as const;
const preEmpted = { kind: "revoke", reason: RevokeReason.preEmpted, retryAfter: 0 } as const;

const loud = tone(-20);
const quiet = tone(-70);
const byKey = () => new PhoneRig(termsOf("PCMU"));
const byVoice = (name = "PCMU") => new PhoneRig(termsOf(name, { voice: true, eventPayloadTypes: [] }));
const byBoth = () => new PhoneRig(termsOf("PCMU", { voice: true }));

/** The pitches that the phone has heard, in order, by the zero crossings of each packet. */
function notes({ heard }: PhoneRig): number[] {
  const pitches = heard.map(({ payload }) => {
    const pcm = g711.mulaw.decode(payload);
    return 200 * Math.round(pcm.filter((sample, index) => sample > 0 && pcm[index - 1]! <= 0).length / 4);
  });
  return pitches.filter((pitch, index) => pitch > 0 && pitch !== pitches[index - 1]);
}

describe("a phone's keys", () => {
  it.each(["*", "#"])("ask for the floor with * and give it back with %s", (key) => {
    const rig = byKey().pass(200, loud).press("#").press("5").press("*").pass(40, loud).tell(granted);
    rig.pass(200, loud).press(key).tell(idle).pass(1000, loud);
    expect(rig.spoken.map(({ marker }) => marker)).toEqual([true, ...Array(9).fill(false)]);
    expect(rig.sent).toEqual([
      { kind: "request", ssrc: PHONE_SSRC },
      { kind: "release", ssrc: PHONE_SSRC, lastSequence: rig.spoken.at(-1)?.sequence },
    ]);
    expect(notes(rig)).toEqual([1000]);
  });

  it("are not relayed, and leave no gap in the speech's numbers, nor do the pauses between bursts", () => {
    const rig = byKey().press("*").tell(granted).pass(40, loud).press("1").pass(40, loud).press("#").tell(idle);
    rig.pass(1000, loud).press("*").tell(granted).pass(40, loud);
    const numbers = rig.spoken.map(({ sequence }) => (sequence - rig.spoken[0]!.sequence) & 0xffff);
    expect(numbers).toEqual([0, 1, 2, 3, 4, 5]);
    expect(rig.spoken.map(({ payload }) => payload)).toEqual(Array(6).fill(Uint8Array.from(loud)));
  });

  it("count once each, however their packets are lost, repeated or reordered (RFC 4733 2.5.2)", async () => {
    const packet = fc.record({ press: fc.nat(5), index: fc.nat(4) });
    const holds = (packets: { press: number; index: number }[]) => {
      const rig = byKey();
      for (const { press, index } of packets) {
        const payload = Uint8Array.of(10, index > 1 ? 0x8a : 10, index, 0);
        rig.send({ payloadType: EVENTS, timestamp: 4000 * press, marker: index === 0, payload });
      }
      const presses = [...new Set(packets.map(({ press }) => press))];
      expect(rig.kinds).toEqual(presses.map((_, index) => (index % 2 ? "release" : "request")));
    };
    await fc.assert(fc.property(fc.array(packet, { maxLength: 30, size: "max" }), holds), { seed: 1 });
  });

  it("count once when held through several segments, and each when packed (RFC 4733 2.5.1.3, 2.5.1.5)", () => {
    const rig = byKey();
    for (const segment of [0, 1, 2]) {
      rig.send({ payloadType: EVENTS, timestamp: 0xffff * segment, payload: Uint8Array.of(10, 10, 0xff, 0xff) });
    }
    expect(rig.kinds).toEqual(["request"]);
    rig.send({ payloadType: EVENTS, timestamp: 300_000, payload: Uint8Array.of(10, 0x8a, 1, 0, 10, 0x8a, 1, 0) });
    expect(rig.kinds).toEqual(["request", "release", "request"]);
  });
});

describe("a phone's floor participant", () => {
  it("repeats Request at T11, though Idle and Taken come, and then sounds a denial", () => {
    const rig = byKey().press("*").tell(idle).tell(taken).pass(8000);
    expect([rig.kinds, notes(rig)]).toEqual([Array(10).fill("request"), [400, 400]]);
    expect(rig.tell(granted).pass(20, loud).kinds.at(-1)).toBe("release");
    expect(rig.spoken).toEqual([]);
  });

  it("repeats Release at T10 until Idle or Taken, and not for ever", () => {
    const releasing = () => byKey().press("*").tell(granted).press("#").tell(granted).pass(600);
    expect(releasing().tell(taken).pass(8000).kinds).toEqual(["request", "release", "release"]);
    expect(releasing().pass(8000).kinds).toEqual(["request", ...Array(10).fill("release")]);
  });

  it("sounds a denial, and asks again at the next *", () => {
    const rig = byKey().press("*").tell(deny).pass(2000);
    expect([notes(rig), rig.press("*").kinds]).toEqual([
      [400, 400],
      ["request", "request"],
    ]);
  });

  it("waits in the queue for its turn, or until a key", () => {
    const waiting = () => byKey().tell(taken).press("*").tell(queued).tell(taken).pass(8000, loud);
    const rig = waiting().tell(granted).pass(200, loud);
    expect([rig.kinds, rig.spoken.length, notes(rig)]).toEqual([["request"], 10, [1000]]);
    expect(waiting().press("#").sent.at(-1)).toEqual({ kind: "release", ssrc: PHONE_SSRC });
  });

  it.each([idle, { ...queued, position: 0 }])("asks again when $kind shows that its place is lost", (message) => {
    expect(byKey().press("*").tell(queued).tell(message).kinds).toEqual(["request", "request"]);
  });

  it.each([
    [preEmpted, ["request", "release"]],
    [taken, ["request"]],
    [idle, ["request"]],
  ])("stops talking and sounds a revocation on %j", (message, kinds) => {
    const rig = byKey().press("*").tell(granted).pass(200, loud).tell(message).tell(message).pass(400, loud);
    expect([rig.kinds, rig.spoken.length, notes(rig)]).toEqual([kinds, 10, [1000, 1000, 600, 400]]);
  });

  it("acknowledges a Taken that asks for it", () => {
    const { sent } = byKey()
      .tell(taken)
      .tell({ ...taken, ackWanted: true });
    expect(sent).toMatchObject([{ kind: "ack", subtype: Subtype.takenAckWanted }]);
  });

  it("gives the floor back on hold, and takes no music for a voice", () => {
    const rig = byBoth().press("*").tell(granted);
    rig.phone.change({ ...termsOf("PCMU", { voice: true }), receives: false });
    rig.pass(20, loud).tell(idle).pass(3000, loud);
    expect([rig.kinds, rig.spoken]).toEqual([["request", "release"], []]);
  });

  it("goes on with a burst on a new relay, without a beep, until a key or silence ends it", () => {
    const keyed = byKey().tell(granted).pass(2000, quiet).press("*");
    expect([keyed.kinds, keyed.spoken.length, notes(keyed)]).toEqual([["release"], 100, []]);
    const voiced = byBoth().pass(2000).tell(granted).pass(2000, loud);
    expect([voiced.kinds, voiced.spoken.length]).toEqual([[], 100]);
    expect(voiced.pass(900, quiet).kinds).toEqual(["release"]);
  });

  it("keeps its place in the queue on a new relay, and obeys a Revoke there", () => {
    const rig = byBoth().tell(taken).tell(queued).pass(2000).tell(granted).pass(200, loud);
    expect([rig.kinds, rig.spoken.length, notes(rig)]).toEqual([[], 10, [1000]]);
    expect(byKey().tell(preEmpted).kinds).toEqual(["release"]);
  });

  it("speaks only between a Granted and its own Release or the floor's word to the contrary", async () => {
    const messages = [granted, idle, taken, deny, queued, tooLong, preEmpted];
    const step = fc.constantFrom<FloorMessage | string | number>(...messages, "*", "#", 20, 100, 900);
    const holds = (steps: (FloorMessage | string | number)[]) => {
      const rig = byBoth();
      let mayTalk = false;
      for (const each of steps) {
        const [spoken, sent] = [rig.spoken.length, rig.sent.length];
        if (typeof each === "string") rig.press(each);
        else if (typeof each === "number") rig.pass(each, loud);
        else {
          if (each !== deny && each !== queued) mayTalk = each === granted;
          rig.tell(each);
        }
        if (!mayTalk) expect(rig.spoken).toHaveLength(spoken);
        if (rig.kinds.includes("release", sent)) mayTalk = false;
      }
    };
    await fc.assert(fc.property(fc.array(step, { maxLength: 30, size: "max" }), holds), { seed: 1 });
  });
});

describe("a phone's voice", () => {
  it("is heard from before its first syllable, at its own pace, and gives the floor back after the hang time", () => {
    const rig = byVoice().pass(1000, quiet).pass(300, loud).tell(granted).pass(300, loud);
    rig.pass(600, quiet).pass(200, loud).pass(1000, quiet);
    expect(rig.kinds).toEqual(["request"]);
    expect(rig.pass(400, quiet).sent[1]).toMatchObject({ kind: "release", lastSequence: rig.spoken.at(-1)?.sequence });
    expect(rig.spoken.filter(({ payload }) => Buffer.from(loud).equals(payload))).toHaveLength(40);
    expect(rig.spoken[0]).toMatchObject({ marker: true, timestamp: 8 * 880 });
    expect(new Set(rig.spoken.map(({ at, timestamp }) => at - timestamp / 8))).toEqual(new Set([420]));
    expect(notes(rig)).toEqual([]);
  });

  it("keeps only the last second while the grant is awaited", () => {
    expect(byVoice().pass(3000, loud).tell(granted).spoken).toMatchObject([{ timestamp: 8 * 2000 }]);
  });

  it.each([
    ["PCMU", g711.mulaw],
    ["PCMA", g711.alaw],
  ])("may be a steady loud tone from the start, in %s", (name, law) => {
    const rig = byVoice(name).pass(60, tone(-28, law)).tell(granted).pass(20_000, tone(-28, law));
    expect(rig.kinds).toEqual(["request"]);
  });

  it("is no click and no steady noise, and is found above that noise", () => {
    const rig = byVoice().pass(2000, tone(-36)).pass(40, loud).pass(2000, tone(-36));
    expect(rig.kinds).toEqual([]);
    expect(rig.pass(60, loud).kinds).toEqual(["request"]);
  });

  it("may be soft where it is quiet, until it proves to be noise", () => {
    const rig = byVoice().pass(1000, quiet).pass(60, tone(-36)).tell(granted).pass(3000, tone(-36));
    expect(rig.kinds.slice(0, 2)).toEqual(["request", "release"]);
    expect(rig.counters.requests.voice).toBe(1);
  });

  it("asks for nothing while another talks or its echo lasts, and sends none of that echo", () => {
    const rig = byVoice().tell(taken);
    for (let packet = 0; packet < 300; packet++) rig.relay({ payload: loud }).pass(20, loud);
    expect(rig.tell(idle).pass(400, loud).kinds).toEqual([]);
    expect(rig.pass(100, loud).tell(granted).spoken[0]?.timestamp).toBeGreaterThan(8 * 6400);
  });

  it("takes the floor for idle when T13 expires", () => {
    const rig = byVoice().tell(taken).pass(4000, loud);
    expect([[...rig.kinds], rig.pass(20, loud).kinds]).toEqual([[], ["request"]]);
  });

  it.each([[[deny]], [[granted, preEmpted, idle]]])("pauses for two seconds after %j", (messages) => {
    const rig = byVoice().pass(60, loud);
    for (const message of messages) rig.tell(message);
    expect(rig.pass(2000, loud).counters.requests.voice).toBe(1);
    expect(rig.pass(20, loud).counters.requests.voice).toBe(2);
  });

  it("waits out T12 after a burst that was too long, and must break off before it asks again", () => {
    const revoked = () => byVoice().pass(60, loud).tell(granted).tell(tooLong).tell(idle);
    const requests = (rig: PhoneRig) => rig.counters.requests.voice;
    const paused = revoked().pass(100, quiet).pass(4900, loud);
    expect([requests(paused), requests(paused.pass(20, loud))]).toEqual([1, 2]);
    expect(requests(revoked().pass(10_000, loud))).toBe(1);
  });

  it("does not wait in the queue", () => {
    expect(byVoice().pass(60, loud).tell(taken).tell(queued).pass(20, loud).kinds).toEqual(["request", "release"]);
  });

  it("hands its burst over to *, and loses no word to #", () => {
    const talking = () => byBoth().pass(200, loud).tell(granted);
    const kept = talking().press("*").pass(3000, quiet);
    expect([kept.kinds, notes(kept)]).toEqual([["request"], [1000]]);
    const ended = talking().press("#").tell(idle).pass(1000, loud);
    expect([ended.kinds, ended.spoken.length]).toEqual([["request", "release"], 10]);
  });

  it.each([
    ["AMR", "f3c001", "f44001"],
    ["AMR-WB", "f44001", "f4c001"],
    ["opus", "08010203", "08"],
  ])("is in %s what the encoder has not marked as silence", (name, ...frames) => {
    const [speech, silence] = frames.map((frame) => Buffer.from(frame, "hex"));
    const rig = byVoice(name).pass(1000, silence);
    for (let update = 0; update < 5; update++) rig.pass(20, speech).pass(380);
    expect(rig.kinds).toEqual([]);
    expect(rig.pass(60, speech).tell(granted).pass(1000, silence).kinds).toEqual(["request", "release"]);
  });
});

it("counts requests and unusable packets for the scrape", async () => {
  const rig = byKey()
    .press("*")
    .send({ payloadType: 13, payload: Uint8Array.of(60) });
  const registry = new Registry();
  registerPhoneMetrics(registry, rig.counters);
  await registry.metrics();
  const text = await registry.metrics();
  expect(text).toContain('talkburst_relay_phone_floor_requests_total{trigger="dtmf"} 1\n');
  expect(text).toContain('talkburst_relay_phone_dropped_packets_total{cause="payload_type"} 1\n');
});
