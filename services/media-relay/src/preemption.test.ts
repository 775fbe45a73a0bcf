import { QOE_PROFILES, type QoeName, roomInbox } from "@talkburst/contracts";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { relaySettings } from "./config.ts";
import { floorPacket, rtp } from "./testing/handset.ts";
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

const qoeOf = (profile: QoeName) => ({ profile: QOE_PROFILES[profile], mandatory: false });

/** A talker and a listener, whose bursts take 100 packets a second of the budget. */
async function pair(rig: Rig, name: string, profile: QoeName) {
  const [talker, listener] = await Promise.all([rig.call(name), rig.call(`${name}'s listener`)]);
  const floor = rig.floor(1, name);
  const seat = (from = floor) =>
    from.seat([talker.leg, listener.leg], [], { qoe: qoeOf(profile), group: `key of ${name}` });
  await seat();
  return { talker, listener, floor, seat };
}

describe("a full relay", () => {
  it("sheds a basic burst before the first packet of a government one, and tells its floors", async () => {
    const rig = await start({ packetBudget: "200" });
    const [old, young, police] = await Promise.all([
      pair(rig, "old", "basic"),
      pair(rig, "young", "basic"),
      pair(rig, "police", "government-use"),
    ]);
    await old.floor.gate(1, "old");
    await young.floor.gate(1, "young");
    await police.floor.gate(1, "police");
    for (const { talker } of [young, old, police]) talker.say(rtp(1), rtp(2));
    await Promise.all([police.listener.rtp.hears(2), old.listener.rtp.hears(2)]);
    await rig.reaches('shed_packets_total{profile="basic"}', 2);
    expect(await rig.metric("sent_packets_total")).toBe(4);
    expect(await rig.metric('shed_bursts_total{profile="basic"}')).toBe(1);
    expect(await rig.metric('congested_sessions{profile="basic"}')).toBe(1);
    expect(await young.floor.told("congestion")).toEqual([{ congested: true }]);

    const successor = rig.floor(2, "young");
    await young.seat(successor);
    expect(await successor.told("attached")).toMatchObject([{ congested: true }]);
  });

  it("warns a silent session, withholds a grant that crossed the warning, and reopens it later", async () => {
    const rig = await start({ packetBudget: "100" });
    const [first, { floor, talker, listener }] = await Promise.all([
      pair(rig, "first", "premium"),
      pair(rig, "late", "premium"),
    ]);
    await first.floor.gate(1, "first");
    expect(await floor.told("congestion")).toEqual([{ congested: true }]);
    await floor.gate(1, "late");
    const granted = { packet: floorPacket(1), participants: ["late"], everyone: false, grants: true };
    await floor.order({ $case: "deliver", value: granted });
    await floor.deliver(floorPacket(3), ["late"]);
    expect(await talker.floor.hears(1)).toEqual([floorPacket(3)]);
    expect(floor.all("congestion")[1]).toEqual({ congested: true, refusedTurn: 1 });

    await Promise.all([floor.gate(2), first.floor.gate(2)]);
    expect((await floor.told("congestion", 3))[2]).toEqual({ congested: false });
    await floor.gate(3, "late");
    talker.say(rtp(1));
    await listener.rtp.hears(1);
  });

  it("makes room for a burst that comes over the trunk ahead of its gate, with its floors away", async () => {
    const [west, east] = await Promise.all([start(), start({ packetBudget: "200" })]);
    const [basic, ann, bo] = await Promise.all([pair(east, "basic", "basic"), west.call("ann"), east.call("bo")]);
    const [toWest, toEast] = [west.floor(), east.floor()];
    const trunks = [await toWest.trunk(), await toEast.trunk()];
    await toWest.seat(["ann"], trunks, { qoe: qoeOf("professional") });
    await toEast.seat(["bo"], trunks, { qoe: qoeOf("professional") });
    await Promise.all([basic.floor.gate(1, "basic"), toWest.gate(1, "ann")]);
    for (const floor of [basic.floor, toEast]) floor.close();
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
    basic.talker.say(rtp(1));
    await east.drops("shed", 1);
  });

  it("names the sessions to release for one of a higher precedence", async () => {
    const rig = await start({ packetBudget: "300" });
    const [talking] = await Promise.all([pair(rig, "a", "basic"), pair(rig, "b", "basic"), pair(rig, "c", "premium")]);
    await talking.floor.gate(1, "a");
    const { context, id } = rig.instance;
    expect(await context.bus.ask(roomInbox, id, { precedence: 1, legs: 2 }, 10_000)).toEqual({
      sessions: [{ group: "key of b", sessionId: "b" }],
    });
  });
});

it("reads code points by profile, and refuses what is none", () => {
  const read = (mediaDscp: string) => relaySettings.safeParse({ mediaDscp });
  expect(read("Basic=10").data?.mediaDscp).toEqual({ basic: 10, premium: 34, professional: 46, "government-use": 44 });
  for (const bad of ["basic=64", "gold=1", "basic=EF"]) expect(read(bad).error?.issues[0]?.message).toContain(bad);
});
