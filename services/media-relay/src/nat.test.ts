import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { floorPacket, loopback, receiverReport, rtp, sdpOf, senderReport } from "./testing/handset.ts";
import { Rig } from "./testing/rig.ts";

let nats: TestNats;
const rigs: Rig[] = [];
beforeAll(async () => {
  nats = await TestNats.start();
});
afterEach(() => Promise.all(rigs.splice(0).map((rig) => rig.stop())));
afterAll(() => nats.close());

async function start(settings: Record<string, string> = {}) {
  const rig = await Rig.start(nats, settings);
  rigs.push(rig);
  return rig;
}

const KEEP_ALIVE = rtp(0, "");

/** Ann has the floor. Bo is seated, and each test opens his leg. */
async function group() {
  const rig = await start();
  const ann = await rig.call("ann");
  const floor = rig.floor();
  await floor.seat(["ann", "bo", "cy"]);
  await floor.gate(1, "ann");
  const sayToNobody = async (sequence: number) => {
    const [received, sent] = [await rig.metric("received_packets_total"), await rig.metric("sent_packets_total")];
    ann.say(rtp(sequence));
    await rig.reaches("received_packets_total", received + 1);
    expect(await rig.metric("sent_packets_total")).toBe(sent);
  };
  return { rig, floor, ann, sayToNobody };
}

describe("a client behind a NAT", () => {
  it("has each socket latched by its packet type, and nothing goes to the address in its SDP", async () => {
    const { rig, floor, ann, sayToNobody } = await group();
    const bo = await rig.callBehindNat("bo");
    await floor.deliver(floorPacket(5), ["bo"]);
    await floor.deliver(floorPacket(2), ["bo"]);
    bo.signal(floorPacket(8));
    expect(await bo.floor.hears(1)).toEqual([floorPacket(2)]);
    await sayToNobody(1);
    expect(await rig.metric("unlatched_legs")).toBe(1);

    bo.say(KEEP_ALIVE);
    bo.report(receiverReport());
    await rig.latches("rtp", 1);
    await rig.latches("rtcp", 1);
    ann.say(rtp(2));
    ann.report(senderReport());
    expect(await bo.rtp.hears(1)).toEqual([rtp(2)]);
    await bo.rtcp.hears(1);
    expect(await rig.metric("sent_packets_total")).toBe(3);
    expect([bo.inside.rtp.packets, bo.inside.rtcp.packets, bo.inside.floor.packets]).toEqual([[], [], []]);
  });

  it.each([
    ["a bare header", KEEP_ALIVE, 0],
    ["an unknown payload type (RFC 6263 4.6)", rtp(0, "x", 20), 0],
    ["speech that the gate drops", rtp(0), 1],
  ])("latches by %s", async (_, packet, strays) => {
    const { rig, floor, ann } = await group();
    const bo = await rig.callBehindNat("bo");
    bo.say(packet);
    await rig.latches("rtp", 1);
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    await floor.told("media");
    expect(floor.all("strayMedia")).toHaveLength(strays);
  });

  it("latches once, by a well-formed packet, and only on its signalling address", async () => {
    const { rig, ann } = await group();
    const bo = await rig.callBehindNat("bo");
    const neighbour = await rig.ear(bo.address);
    bo.inside.rtp.send(KEEP_ALIVE, bo.ports.address, bo.ports.rtp);
    neighbour.send(Buffer.from("noise"), bo.ports.address, bo.ports.rtp);
    await rig.drops("malformed", 1);
    bo.say(KEEP_ALIVE);
    await rig.latches("rtp", 1);
    neighbour.send(KEEP_ALIVE, bo.ports.address, bo.ports.rtp);
    await rig.drops("unknown_source", 2);
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    expect(await rig.metric("sent_packets_total")).toBe(1);
  });

  it("is not confused with another behind the same NAT", async () => {
    const { rig, floor } = await group();
    const bo = await rig.callBehindNat("bo");
    const cy = await rig.callBehindNat("cy", bo.address);
    cy.say(KEEP_ALIVE);
    await rig.latches("rtp", 1);
    await floor.gate(2, "bo");
    bo.say(rtp(1));
    expect(await cy.rtp.hears(1)).toEqual([rtp(1)]);
  });

  it("has one socket for RTCP and the floor when its SDP gives them one port", async () => {
    const { rig, floor } = await group();
    const inside = await rig.handset();
    const bo = await rig.call("bo", { remote: sdpOf(inside, { floor: inside.rtcp.at }) });
    await floor.deliver(floorPacket(2), ["bo"]);
    bo.report(receiverReport());
    expect(await bo.rtcp.hears(1)).toEqual([floorPacket(2)]);
  });

  it("is presumed at its SDP's RTP port if the NAT kept the floor port, until its first RTP packet", async () => {
    const { rig, ann } = await group();
    const outside = await rig.handset();
    const address = loopback();
    const inside = {
      address,
      rtp: await rig.ear(address, outside.rtp.at.port),
      rtcp: await rig.ear(address, outside.rtcp.at.port),
      floor: await rig.ear(address, outside.floor.at.port),
    };
    const bo = await rig.call("bo", { remote: sdpOf(inside) }, outside);
    bo.signal(floorPacket(8));
    await rig.latches("floor", 1);
    ann.say(rtp(1));
    await bo.rtp.hears(1);

    const actual = await rig.ear(bo.address);
    actual.send(KEEP_ALIVE, bo.ports.address, bo.ports.rtp);
    await rig.latches("rtp", 1);
    ann.say(rtp(2));
    expect(await actual.hears(1)).toEqual([rtp(2)]);
    expect(await rig.metric("sent_packets_total")).toBe(2);
  });

  it("keeps what it latched and asked before its SDP answer came", async () => {
    const { rig, floor, ann, sayToNobody } = await group();
    const bo = await rig.call("bo", { remote: undefined });
    bo.say(KEEP_ALIVE);
    bo.signal(floorPacket(0));
    await floor.told("packet");
    await rig.latches("rtp", 1);
    await floor.deliver(floorPacket(3), ["bo"]);
    await sayToNobody(1);
    const answered = await rig.call("bo", { version: 2, remote: sdpOf(await rig.handset()) }, bo);
    expect(answered.ports).toEqual(bo.ports);
    ann.say(rtp(2));
    expect([await bo.rtp.hears(1), await bo.floor.hears(1)]).toEqual([[rtp(2)], [floorPacket(3)]]);
  });

  it("latches anew when its SDP changes, even if the old socket speaks first", async () => {
    const { rig, ann, sayToNobody } = await group();
    const before = await rig.callBehindNat("bo");
    before.say(KEEP_ALIVE);
    await rig.latches("rtp", 1);
    const remote = sdpOf(await rig.handset());
    const after = await rig.call("bo", { version: 2, remote }, await rig.handset(before.address));
    expect(after.ports).toEqual(before.ports);
    await sayToNobody(1);
    before.say(KEEP_ALIVE);
    await rig.latches("rtp", 2);
    after.say(KEEP_ALIVE);
    await rig.latches("rtp", 3);
    before.say(KEEP_ALIVE);
    await rig.drops("unknown_source", 1);
    ann.say(rtp(2));
    expect(await after.rtp.hears(1)).toEqual([rtp(2)]);
  });

  it("latches anew when its SIP comes from another port", async () => {
    const { rig, ann } = await group();
    const bo = await rig.callBehindNat("bo");
    bo.say(KEEP_ALIVE);
    await rig.latches("rtp", 1);
    const given = { version: 2, signallingPort: 5062, remote: sdpOf(bo.inside) };
    const rebound = await rig.call("bo", given, await rig.handset(bo.address));
    rebound.say(KEEP_ALIVE);
    await rig.latches("rtp", 2);
    ann.say(rtp(1));
    expect(await rebound.rtp.hears(1)).toEqual([rtp(1)]);
  });

  it("still hears after a hold, without having to send again", async () => {
    const { rig, ann } = await group();
    const bo = await rig.callBehindNat("bo");
    bo.say(KEEP_ALIVE);
    await rig.latches("rtp", 1);
    await rig.call("bo", { version: 2, remote: sdpOf(bo.inside, { receives: false }) }, bo);
    await rig.call("bo", { version: 3, remote: sdpOf(bo.inside) }, bo);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
  });
});

describe("an address in SDP", () => {
  it("is believed when a core vouches for it, and the core itself cannot latch", async () => {
    const { rig, ann } = await group();
    const core = await rig.ear(loopback());
    const bo = await rig.call("bo", { signallingAddress: core.at.address, vouched: true });
    core.send(KEEP_ALIVE, bo.ports.address, bo.ports.rtp);
    await rig.drops("unknown_source", 1);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
  });

  it("gets nothing if it is one of the relay's own ports", async () => {
    const { rig, floor, ann, sayToNobody } = await group();
    const { address, rtp: port, control } = ann.ports;
    const own = { rtp: { address, port }, rtcp: { address, port: control }, floor: await floor.trunk() };
    await rig.call("bo", { vouched: true, remote: sdpOf(ann, own) });
    await floor.deliver(floorPacket(2), ["bo"]);
    ann.report(senderReport());
    await rig.reaches("reported_loss_ratio_count", 1);
    await sayToNobody(1);
    expect(await rig.metric("sent_packets_total")).toBe(0);
  });
});
