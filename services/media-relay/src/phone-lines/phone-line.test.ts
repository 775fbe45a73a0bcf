import type { RemoteMedia } from "@talkburst/contracts/relay";
import { decodeFloorPacket, encodeFloorPacket } from "@talkburst/floor-protocol";
import { TestNats, until } from "@talkburst/runtime/testing";
import { expect, it, onTestFinished, vi } from "vitest";
import { rtp, sdpOf, senderReport } from "../testing/handset.ts";
import { ModelNetwork, ModelRelay } from "../testing/model-network.ts";
import { Rig } from "../testing/rig.ts";

const STREAM = 0x0badcafe;
const EVENTS = 101;
const PCMU = { payloadType: 0, acceptedPayloadTypes: [0] };

function phoneTerms(name = "PCMU"): Partial<RemoteMedia> {
  const codec = { name, clockRate: 8000, channels: 1, fmtp: "" };
  const phone = { codec, eventPayloadTypes: [EVENTS], voice: false, ssrc: STREAM, since: Date.now() };
  return { ...PCMU, floor: undefined, phone };
}

const frame = (sequence: number, letter: string) => rtp(sequence, letter.repeat(160), 0);
/** The letters of the frames among them. Silence and beeps are not all of one letter. */
const letters = (packets: Buffer[]) =>
  packets.flatMap((packet) => /^([a-z])\1{159}$/.exec(packet.toString("latin1", 12))?.[1] ?? []).join("");

it("plays a phone the opening as one stream, and lets it take the floor with a key", async () => {
  const nats = await TestNats.start();
  const rig = await Rig.start(nats);
  onTestFinished(() => rig.stop().then(() => nats.close()));
  const [radio, handset, floor] = [await rig.handset(), await rig.handset(), rig.floor()];
  const ann = await rig.call("ann", { remote: sdpOf(radio, PCMU) }, radio);
  await floor.seat(["ann"], [], { keepsOpening: true });
  await floor.gate(1, "ann");
  ann.say(frame(1, "a"), frame(2, "b"));
  await rig.reaches("received_packets_total", 2);

  const unknown = { signallingAddress: handset.address, remote: sdpOf(handset, phoneTerms("G729")) };
  expect([await rig.put("desk", unknown), await rig.metric("legs")]).toMatchObject([{ $case: "refused" }, 1]);
  const desk = await rig.call("desk", { remote: sdpOf(handset, phoneTerms()) }, handset);
  const seats = [
    { participant: "ann", leg: "ann" },
    { participant: "desk", leg: "desk", catchesUp: true },
  ];
  await floor.seat([], [], { seats });
  await rig.reaches('catch_ups_total{outcome="caught_up"}', 1);
  ann.report(senderReport());
  ann.say(frame(3, "c"));
  await until("the phone to hear Ann", () => letters(desk.rtp.packets) === "abc");
  expect(new Set(desk.rtp.packets.map((packet) => packet.readUInt32BE(8)))).toEqual(new Set([STREAM]));

  await floor.gate(2);
  desk.say(frame(1, "n"), Buffer.concat([rtp(2, "", 0x80 | EVENTS), Buffer.of(10, 0x8a, 3, 32)]));
  const [request] = await floor.told("packet");
  expect(decodeFloorPacket(request!.packet)).toMatchObject({ message: { kind: "request" } });
  await floor.gate(3, "desk");
  await floor.deliver(encodeFloorPacket(1, { kind: "granted", stopTalkingTime: 30 }), ["desk"]);
  desk.report(senderReport());
  desk.say(frame(3, "x"), frame(4, "y"));
  expect(letters(await ann.rtp.hears(2))).toBe("xy");
  expect([floor.all("strayMedia"), desk.rtcp.packets, desk.floor.packets, ann.rtcp.packets]).toEqual([[], [], [], []]);
});

it("sends a phone 50 packets a second and none on hold, by one timer that ends with the last phone", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const relay = new ModelRelay(new ModelNetwork(), { mediaPortRest: "0" });
  const [desk, gate, terms] = [relay.call("desk"), relay.call("gate"), phoneTerms()];
  for (const phone of [desk, gate]) phone.put(terms);
  vi.advanceTimersByTime(1010);
  const before = desk.heard.length;
  desk.put({ ...terms, receives: false });
  vi.advanceTimersByTime(1000);
  expect([desk.heard.length - before, gate.heard.length - before, vi.getTimerCount()]).toEqual([0, 50, 1]);
  for (const value of ["desk", "gate"]) void relay.relay.legs.obey({ kind: { $case: "close", value } }, 0);
  vi.advanceTimersByTime(5);
  expect(vi.getTimerCount()).toBe(0);
});
