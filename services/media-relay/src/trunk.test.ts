import { clusterSecret } from "@talkburst/runtime";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { encodeTrunk, sessionTagOf, tagOf } from "./packets/trunk.ts";
import { floorPacket, rtp, sdpOf, senderReport } from "./testing/handset.ts";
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

/** Ann is on the west relay and has the floor there. Bo and Cy are on the east one, which has had no gate yet. */
async function spanned() {
  const [west, east] = [await start({ packetPath: "batched" }), await start({ packetPath: "dgram" })];
  const handset = await east.handset();
  const cy = await east.call("cy", { remote: sdpOf(handset, { payloadType: 97 }) }, handset);
  const [ann, bo] = [await west.call("ann"), await east.call("bo")];
  const [toWest, toEast] = [west.floor(), east.floor()];
  const trunks = [await toWest.trunk(), await toEast.trunk()];
  await toWest.seat(["ann"], trunks);
  await toEast.seat(["bo", "cy", "ann/2"], trunks);
  await toWest.gate(1, "ann");
  return { west, east, toWest, toEast, trunks, ann, bo, cy };
}

describe("a session on two relays", () => {
  it("crosses the trunk once a packet, ahead of the gate order, and not back to the talker", async () => {
    const { west, east, ann, bo, cy } = await spanned();
    await east.call("ann/2");
    ann.say(rtp(1));
    ann.report(senderReport());
    expect([await bo.rtp.hears(1), await cy.rtp.hears(1)]).toEqual([[rtp(1)], [rtp(1, "speech", 97)]]);
    expect((await cy.rtcp.hears(1))[0]!.toString("latin1")).toContain("anonymous");
    await bo.rtcp.hears(1);
    expect([await west.metric("sent_packets_total"), await east.metric("sent_packets_total")]).toEqual([2, 4]);
  });

  it("never mixes two talkers while one relay lags behind the floor", async () => {
    const { west, east, toEast, ann, bo, cy } = await spanned();
    ann.say(rtp(1));
    await cy.rtp.hears(1);
    await toEast.gate(2, "bo");
    bo.say(rtp(100));
    expect(await ann.rtp.hears(1)).toEqual([rtp(100)]);
    ann.say(rtp(2));
    await west.drops("no_floor", 1);
    bo.say(rtp(101));
    await cy.rtp.hears(3);
    expect(cy.rtp.sequences).toEqual([1, 100, 101]);
    expect(await east.metric("received_packets_total")).toBe(3);
  });

  it("drops what a lagging relay still sends once the next talker has been heard", async () => {
    const { west, east, toEast, toWest, trunks, ann, bo, cy } = await spanned();
    await toWest.seat(["ann"]);
    await toEast.gate(2, "bo");
    bo.say(rtp(100));
    await cy.rtp.hears(1);
    await west.drops("unknown_peer", 1);
    await toWest.seat(["ann"], trunks);
    ann.say(rtp(1));
    await east.drops("stale_turn", 1);
    expect(cy.rtp.sequences).toEqual([100]);
  });

  it("loses no packet when a new floor names the same talker on one relay after the other", async () => {
    const { east, toEast, trunks, ann, bo } = await spanned();
    await toEast.gate(1, "ann");
    const successor = east.floor(2);
    await successor.seat(["bo", "cy"], trunks);
    ann.say(rtp(1));
    await bo.rtp.hears(1);
    await successor.gate(2, "ann");
    ann.say(rtp(2));
    expect(await bo.rtp.hears(2)).toEqual([rtp(1), rtp(2)]);
  });

  it("fetches the opening for a late listener on a relay that it did not span before (RFC 4964)", async () => {
    const [west, east] = await Promise.all([start(), start()]);
    const [ann, bo, toWest, toEast] = [await west.call("ann"), await east.call("bo"), west.floor(), east.floor()];
    const trunks = [await toWest.trunk(), await toEast.trunk()];
    const spoken = Array.from({ length: 30 }, (_, index) => rtp(index, "x".repeat(160)));
    await toWest.seat(["ann"], [], { keepsOpening: true });
    await toWest.order({ $case: "gate", value: { turn: 1, talker: "ann", herald: floorPacket(2) } });
    ann.say(...spoken);
    await west.reaches("received_packets_total", spoken.length);
    await toWest.order({ $case: "gate", value: { turn: 2, herald: floorPacket(5) } });
    await toWest.seat(["ann"], trunks, { keepsOpening: true });
    await toEast.seat([], trunks, { seats: [{ participant: "bo", leg: "bo", catchesUp: true }] });
    expect([await bo.floor.hears(2), await bo.rtp.hears(30)]).toEqual([[floorPacket(2), floorPacket(5)], spoken]);
    await east.reaches('catch_ups_total{outcome="caught_up"}', 1);
  });

  it("takes nothing on the trunk from anyone but its peers", async () => {
    const { east, trunks, ann, bo } = await spanned();
    const { address, port } = trunks[1]!;
    const stranger = await east.ear(address);
    const { value: secret } = await clusterSecret(east.instance.context, "trunk");
    stranger.send(
      encodeTrunk("rtp", sessionTagOf("session", secret), { epoch: 9, turn: 9, talker: tagOf("cy") }, rtp(9)),
      address,
      port,
    );
    stranger.send(rtp(9), address, port);
    await east.drops("unknown_peer", 1);
    await east.drops("malformed", 1);
    ann.say(rtp(1));
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
  });

  it("takes nothing from a peer's address without the relays' secret", async () => {
    const { east, trunks, bo } = await spanned();
    const { address, port } = trunks[1]!;
    const forger = await east.ear(address);
    await east.floor(2).seat(["bo", "cy"], [forger.at]);
    const { value: secret } = await clusterSecret(east.instance.context, "trunk");
    for (const [sequence, key] of ["a guess", secret].entries()) {
      const stamp = { epoch: 9, turn: 9, talker: tagOf("ann") };
      forger.send(encodeTrunk("rtp", sessionTagOf("session", key), stamp, rtp(sequence)), address, port);
    }
    expect(await bo.rtp.hears(1)).toEqual([rtp(1)]);
  });
});
