import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { floorPacket, loopback, receiverReport, rtp, SSRC, sdpOf, senderReport } from "./testing/handset.ts";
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

describe.each(["batched", "dgram"])("on the %s path", (packetPath) => {
  async function group(settings = {}) {
    const rig = await start({ packetPath, ...settings });
    const [ann, bo] = [await rig.call("ann"), await rig.call("bo")];
    const floor = rig.floor();
    await floor.seat(["ann", "bo", "cy", "ann/2"]);
    await floor.gate(1, "ann");
    return { rig, floor, ann, bo };
  }

  it("gives each listener the talker's packets, unchanged but for its own payload type", async () => {
    const { rig, ann, bo } = await group();
    const handset = await rig.handset();
    const cy = await rig.call("cy", { remote: sdpOf(handset, { payloadType: 111 }) }, handset);
    ann.say(rtp(1, "first", 0x80 | 96), rtp(2, "second"));
    expect(await bo.rtp.hears(2)).toEqual([rtp(1, "first", 0x80 | 96), rtp(2, "second")]);
    expect(await cy.rtp.hears(2)).toEqual([rtp(1, "first", 0x80 | 111), rtp(2, "second", 111)]);
    expect(bo.rtp.sources[0]).toEqual({ address: bo.ports.address, port: bo.ports.rtp });
    expect(await rig.metric("received_packets_total")).toBe(2);
    expect(await rig.metric("sent_packets_total")).toBe(4);
    expect(await rig.metric(`packet_path{path="${packetPath}"}`)).toBe(1);
  });

  it("hears the talker on either of its legs, and plays it to neither", async () => {
    const { rig, floor, ann, bo } = await group();
    const moved = await rig.call("ann/2");
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    moved.say(rtp(2));
    await bo.rtp.hears(2);
    await floor.gate(2, "bo");
    bo.say(rtp(50));
    expect([await ann.rtp.hears(1), await moved.rtp.hears(1)]).toEqual([[rtp(50)], [rtp(50)]]);
  });

  it("relays nothing from someone without the floor, in no session, or unknown", async () => {
    const { rig, floor, ann, bo } = await group();
    const [cy, unseated] = [await rig.call("cy"), await rig.call("di")];
    const began = performance.now();
    for (let sequence = 10; sequence < 30; sequence++) cy.say(rtp(sequence));
    unseated.say(rtp(30));
    (await rig.ear(ann.address)).send(rtp(31), ann.ports.address, ann.ports.rtp);
    (await rig.ear(loopback(), ann.rtp.at.port)).send(rtp(32), ann.ports.address, ann.ports.rtp);
    await rig.drops("no_floor", 21);
    await rig.drops("unknown_source", 2);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
    await floor.told("media");
    expect(floor.all("strayMedia")[0]).toEqual({ participant: "cy", sequence: 10, ssrc: SSRC, turn: 1 });
    expect(floor.all("strayMedia").length).toBeLessThanOrEqual(1 + (performance.now() - began) / 250);

    await floor.gate(2);
    ann.say(rtp(2));
    await rig.drops("no_floor", 22);
    expect(await rig.metric("sent_packets_total")).toBe(2);
  });

  it("drops the talker's malformed, oversize, empty and foreign packets, and counts each", async () => {
    const { rig, ann, bo } = await group();
    const oversize = [rtp(1, "x".repeat(1489)), rtp(2, "x".repeat(3000))];
    ann.say(Buffer.from("not RTP at all"), receiverReport(), ...oversize, rtp(3, ""), rtp(4, "tone", 101), rtp(5));
    ann.signal(floorPacket(0).subarray(0, 10));
    expect(await bo.rtp.hears(1)).toEqual([rtp(5)]);
    const expected = { malformed: 3, oversize: 2, keep_alive: 1, payload_type: 1 };
    for (const [cause, count] of Object.entries(expected)) await rig.drops(cause, count);
  });

  it("sends no speech to a leg on hold, but still its floor packets", async () => {
    const { rig, floor, ann, bo } = await group();
    const cy = await rig.call("cy");
    await rig.call("bo", { version: 2, remote: sdpOf(bo, { receives: false }) }, bo);
    ann.say(rtp(1));
    await cy.rtp.hears(1);
    await floor.deliver(floorPacket(2), ["bo"]);
    await bo.floor.hears(1);
    await rig.call("bo", { version: 3 }, bo);
    ann.say(rtp(2));
    expect(await bo.rtp.hears(1)).toEqual([rtp(2)]);
  });

  it("passes on the talker's sender report without its address, and no other report (RFC 3550 6.4)", async () => {
    const { rig, ann, bo } = await group();
    const cy = await rig.call("cy");
    cy.report(senderReport());
    cy.report(receiverReport(64));
    await rig.reaches("reported_loss_ratio_count", 2);
    expect(await rig.metric("reported_loss_ratio_sum")).toBe(0.25);
    ann.report(senderReport(`ann@${ann.address}`));
    const [report] = await bo.rtcp.hears(1);
    expect(report!.subarray(4, 28)).toEqual(senderReport().subarray(4, 28));
    expect(report!.toString("latin1")).not.toMatch(/ann|127\./);
    await cy.rtcp.hears(1);
    expect(await rig.metric("sent_packets_total")).toBe(2);
  });

  it("takes floor packets up with the talker's last sequence number, and brings them down", async () => {
    const { floor, ann, bo } = await group();
    ann.say(rtp(65535), rtp(1), rtp(0));
    await bo.rtp.hears(3);
    ann.signal(floorPacket(4));
    await floor.told("packet");
    bo.report(Buffer.concat([receiverReport(), floorPacket(0)]));
    expect((await floor.told("packet", 2)).map((each) => ({ ...each, packet: Buffer.from(each.packet) }))).toEqual([
      { participant: "ann", packet: floorPacket(4), lastSequence: 1 },
      { participant: "bo", packet: floorPacket(0) },
    ]);
    await floor.deliver(floorPacket(1), ["ann"]);
    await floor.deliver(floorPacket(2), ["ann"], true);
    await floor.deliver(floorPacket(5), [], true);
    expect(await ann.floor.hears(2)).toEqual([floorPacket(1), floorPacket(5)]);
    expect(await bo.floor.hears(2)).toEqual([floorPacket(2), floorPacket(5)]);
  });

  it("limits a flood of floor packets or of speech to its own leg", async () => {
    const { rig, floor, ann, bo } = await group({ talkerPacketRate: "1" });
    const limited = () => rig.metric('dropped_packets_total{cause="rate_limit"}');
    for (let sequence = 0; sequence < 100; sequence++) ann.say(rtp(sequence));
    await until("all speech", async () => bo.rtp.packets.length + (await limited()) === 100);
    const speech = await limited();
    expect(speech).toBeGreaterThan(50);
    for (let count = 0; count < 200; count++) ann.signal(floorPacket(0));
    await until("all requests", async () => floor.all("packet").length + (await limited()) - speech === 200);
    expect(await limited()).toBeGreaterThan(speech);
    bo.signal(floorPacket(0));
    await until("bo's request", () => floor.all("packet").at(-1)?.participant === "bo");
  });

  it("neither takes nor sends floor packets for a listener that declined floor control", async () => {
    const { rig, floor, bo } = await group();
    const handset = await rig.handset();
    const cy = await rig.call("cy", { remote: sdpOf(handset, { floor: undefined }) }, handset);
    cy.report(floorPacket(0));
    await rig.drops("no_floor_control", 1);
    await floor.deliver(floorPacket(5), ["bo", "cy"]);
    await bo.floor.hears(1);
    expect(await rig.metric("sent_packets_total")).toBe(1);
  });

  it("serves both families on `::`, each from the address that its SIP reached", async () => {
    const rig = await start({ packetPath, listen: "::" });
    const reached = loopback();
    const ann = await rig.call("ann", { signallingLocalAddress: "::1" }, await rig.handset("::1"));
    const bo = await rig.call("bo", { signallingLocalAddress: `::ffff:${reached}` });
    expect([ann.ports.address, bo.ports.address]).toEqual(["::1", reached]);
    const floor = rig.floor();
    await floor.seat(["ann", "bo"]);
    await floor.gate(1, "ann");
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    expect(bo.rtp.sources).toEqual([{ address: reached, port: bo.ports.rtp }]);
    await floor.gate(2, "bo");
    bo.say(rtp(2));
    expect(await ann.rtp.hears(1)).toEqual([rtp(2)]);
  });
});
