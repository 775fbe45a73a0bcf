import { participating } from "@talkburst/contracts";
import { DRAIN_LIMIT_MS, partitionOf } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { floorPacket, rtp, SSRC } from "./testing/handset.ts";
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

async function group() {
  const rig = await start();
  const [ann, bo] = [await rig.call("ann"), await rig.call("bo")];
  const floor = rig.floor();
  await floor.seat(["ann", "bo"]);
  await floor.gate(5, "ann");
  return { rig, floor, ann, bo };
}

describe("the floor's stream", () => {
  it("is welcomed, and answered with `attached` once for each epoch", async () => {
    const { rig, floor } = await group();
    expect(floor.welcome?.relay).toBe(rig.instance.id);
    await floor.seat(["ann"]);
    floor.epoch = 2;
    await floor.seat(["ann"]);
    expect(floor.notices).toEqual([
      { $case: "attached", value: { gate: { turn: 0 }, gateEpoch: 0 } },
      { $case: "attached", value: { gate: { turn: 5, talker: "ann" }, gateEpoch: 1 } },
    ]);
  });

  it("is told the last packet of a talker's earlier burst, for a Release after a mere tap", async () => {
    const { floor, ann, bo } = await group();
    ann.say(rtp(41));
    await bo.rtp.hears(1);
    await floor.gate(6);
    await floor.gate(7, "ann");
    ann.signal(floorPacket(4));
    expect(await floor.told("packet")).toMatchObject([{ lastSequence: 41 }]);
  });

  it.each([
    [true, [1, 2]],
    [undefined, [2]],
  ])("has a packet that overtook its gate relayed only for a talker that is moving: %s", async (moving, heard) => {
    const { rig, floor, ann, bo } = await group();
    const seats = [
      { participant: "ann", leg: "ann" },
      { participant: "bo", leg: "bo", moving },
    ];
    await floor.order({ $case: "membership", value: { seats, peers: [] } });
    const now = performance.now();
    const clock = vi.spyOn(performance, "now").mockReturnValue(now);
    onTestFinished(() => clock.mockRestore());
    bo.say(rtp(1));
    await rig.drops("no_floor", 1);
    await floor.gate(6, "bo");
    bo.say(rtp(2));
    await ann.rtp.hears(heard.length);
    expect(ann.rtp.sequences).toEqual(heard);
  });

  it("has nothing relayed or delivered that waited through a pause of the relay", async () => {
    const { rig, floor, ann, bo } = await group();
    const { pulse } = rig.instance.context;
    const justWoke = vi.spyOn(pulse, "check").mockImplementation((now) => now);
    ann.say(rtp(1));
    await floor.deliver(floorPacket(1), ["bo"]);
    await rig.drops("paused", 1);
    justWoke.mockRestore();
    ann.say(rtp(2));
    await floor.deliver(floorPacket(5), ["bo"]);
    expect([await bo.rtp.hears(1), await bo.floor.hears(1)]).toEqual([[rtp(2)], [floorPacket(5)]]);
  });

  it("is superseded by a higher epoch, and the talker loses nothing", async () => {
    const { rig, floor, ann, bo } = await group();
    const successor = rig.floor(2);
    await successor.seat(["ann", "bo"]);
    expect(await floor.told("superseded")).toEqual([2]);
    await floor.gate(6, "bo");
    await floor.order({ $case: "detach", value: true });
    expect(floor.all("superseded")).toEqual([2, 2, 2]);
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    expect(await successor.told("media")).toEqual([{ participant: "ann", sequence: 1, ssrc: SSRC, turn: 5 }]);
    await successor.gate(1, "bo");
    bo.say(rtp(2));
    expect(await ann.rtp.hears(1)).toEqual([rtp(2)]);
  });

  it("cannot bring back a session that a higher epoch has detached", async () => {
    const { rig, floor, ann } = await group();
    const successor = rig.floor(2);
    await successor.order({ $case: "detach", value: true });
    await floor.seat(["ann", "bo"]);
    await floor.gate(6, "ann");
    ann.say(rtp(1));
    await rig.drops("no_floor", 1);
    expect(await rig.metric('sessions{floor="attached"}')).toBe(0);
  });

  it("does not take a session back from the stream that replaced it", async () => {
    const { rig, floor, bo } = await group();
    const again = rig.floor();
    await again.seat(["ann", "bo"]);
    await floor.seat(["ann"]);
    bo.signal(floorPacket(0));
    await again.told("packet");
    expect(floor.all("superseded")).toEqual([]);
  });

  it("hears of the packet that it waits for, also when the same talker was named again", async () => {
    const { floor, ann, bo } = await group();
    ann.say(rtp(1), rtp(2));
    await bo.rtp.hears(2);
    await floor.gate(6, "ann", 2);
    expect(floor.all("media").at(-1)).toMatchObject({ sequence: 2, turn: 6 });
    await floor.gate(6, "ann", 4);
    ann.say(rtp(3), rtp(5));
    await until("the report", () => floor.all("media").at(-1)?.sequence === 5);
  });

  it("is cut off when its unread notices pile up, and the talk goes on", async () => {
    const { rig, floor, ann, bo } = await group();
    floor.flood(Array(60_000).fill({ sessionId: "session", epoch: 0, kind: { $case: "detach", value: true } }));
    await rig.reaches('sessions{floor="away"}', 1);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
  });

  it("may break, and NATS may go, while the talk goes on and the latest floor packet waits", async () => {
    const { rig, floor, ann, bo } = await group();
    floor.close();
    await rig.reaches('sessions{floor="away"}', 1);
    await nats.kill();
    try {
      ann.say(rtp(1));
      await bo.rtp.hears(1);
      const again = rig.floor();
      await again.trunk();
      bo.signal(floorPacket(8));
      bo.signal(floorPacket(0));
      await rig.reaches("received_packets_total", 3);
      await again.seat(["ann", "bo"]);
      expect(again.notices.map(({ $case }) => $case)).toEqual(["attached", "packet"]);
      expect(Buffer.from(again.all("packet")[0]!.packet)).toEqual(floorPacket(0));
      await again.gate(6, "bo");
      bo.say(rtp(2));
      expect(await ann.rtp.hears(1)).toEqual([rtp(2)]);
      expect(rig.instance.ready()).toBe(true);
    } finally {
      await nats.revive();
    }
  });
});

describe("a session", () => {
  it("keeps a delivery for a leg that is not open yet, and a request from one that is not seated yet", async () => {
    const { rig, floor } = await group();
    await floor.seat(["cy"]);
    await floor.deliver(floorPacket(1), ["cy"]);
    const di = await rig.call("di");
    di.signal(floorPacket(0));
    await rig.reaches("received_packets_total", 1);
    await floor.seat(["cy", "di"]);
    expect(floor.all("packet")).toMatchObject([{ participant: "di" }]);
    expect(await (await rig.call("cy")).floor.hears(1)).toEqual([floorPacket(1)]);
  });

  it("outlasts a day of silence, which a kept floor packet does not", async () => {
    const { rig, floor, ann, bo } = await group();
    (await rig.call("cy")).signal(floorPacket(0));
    await rig.reaches("received_packets_total", 1);
    const now = performance.now.bind(performance);
    // The relay ran through that day, and was not paused.
    vi.spyOn(rig.instance.context.pulse, "check").mockReturnValue(Number.NEGATIVE_INFINITY);
    const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 86_400_000);
    onTestFinished(() => clock.mockRestore());
    await floor.seat(["ann", "bo", "cy"]);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
    expect(floor.all("packet")).toEqual([]);
  });

  it("loses a leg to the session that names it next, whatever it says itself after that", async () => {
    const { rig, floor, ann, bo } = await group();
    const cy = await rig.call("cy");
    const next = rig.floor(1, "next");
    await next.seat(["bo", "cy"]);
    await next.gate(1, "cy");
    await floor.seat(["ann", "bo"]);
    ann.say(rtp(1));
    await floor.told("media");
    await floor.order({ $case: "detach", value: true });
    cy.say(rtp(2));
    expect(await bo.rtp.hears(1)).toEqual([rtp(2)]);
  });

  it("is forgotten once its floor is gone and its legs are closed", async () => {
    const { rig, floor } = await group();
    floor.close();
    await rig.reaches('sessions{floor="away"}', 1);
    await rig.closeLeg("ann");
    expect(await rig.metric('sessions{floor="away"}')).toBe(1);
    await rig.closeLeg("bo");
    expect(await rig.metric('sessions{floor="away"}')).toBe(0);
  });
});

describe("a leg in no session", () => {
  it("is reported as seated as soon as a floor names it, and not before", async () => {
    const { rig, floor } = await group();
    await rig.call("cy");
    await expect(rig.awaitSeat("di")).rejects.toThrow("is not open");
    await expect(rig.awaitSeat("cy")).rejects.toThrow("no floor has seated");
    const waiting = rig.awaitSeat("cy");
    await rig.closeLeg("behind the question");
    await floor.seat(["cy"]);
    const seated = { $case: "seated", value: true };
    expect([await waiting, await rig.awaitSeat("cy")]).toEqual([seated, seated]);
  });

  it("is asked about, unlike one that a floor attends to", async () => {
    const { rig } = await group();
    await rig.call("cy");
    const asked: unknown[] = [];
    const take = async (user: string, command: unknown) => void asked.push([user, command]);
    for (const user of ["ann", "cy"]) {
      rig.instance.context.bus.servePartition(participating, partitionOf(user), { take, reread: () => {} });
    }
    const [now, began] = [performance.now.bind(performance), performance.now()];
    const clock = vi.spyOn(performance, "now").mockImplementation(() => began + (now() - began) * 20);
    onTestFinished(() => clock.mockRestore());
    await until("the inquiry", () => asked.length > 0);
    expect(asked[0]).toEqual(["cy", { kind: { $case: "legInquiry", value: { id: "cy", relay: rig.instance.id } } }]);
  });
});

describe("a relay", () => {
  it("reports its silent legs as load", async () => {
    const rig = await start({ packetBudget: "500" });
    await rig.call("ann");
    await rig.call("bo");
    expect(await rig.instance.context.metrics.metrics()).toContain("talkburst_instance_load_ratio 0.2\n");
  });

  it("drains by relaying until its last leg is closed", async () => {
    const { rig, ann, bo } = await group();
    const other = await start();
    let drained = false;
    const watch = vi.spyOn(rig.instance.context.fleet, "watch");
    const drain = rig.instance.drain().then(() => (drained = true));
    await watch.mock.results[0].value;
    expect(rig.instance.context.fleet.member(other.instance.id)).toBeDefined();
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    await rig.closeLeg("ann");
    expect(drained).toBe(false);
    await rig.closeLeg("bo");
    await until("the end of the drain", () => drained, DRAIN_LIMIT_MS / 2);
    await drain;
  });

  it("does not wait to drain when no other relay could take its legs", async () => {
    const { rig } = await group();
    let drained = false;
    void rig.instance.drain().then(() => (drained = true));
    await until("the end of the drain", () => drained, DRAIN_LIMIT_MS / 2);
    expect(await rig.metric("legs")).toBe(2);
  });
});
