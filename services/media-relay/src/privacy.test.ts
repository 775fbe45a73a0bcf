import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { floorPacket, receiverReport, rtcp, rtp, senderReport } from "./testing/handset.ts";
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

const roles = (...distinguished: string[]) => ({ oneManyOne: { distinguished } });

/** Ann talks. She and Bo are on the west relay, Cy and the desk on the east one. */
async function spanned(traits = {}) {
  const [west, east] = await Promise.all([start(), start()]);
  const [ann, bo, cy, desk] = await Promise.all([
    west.call("ann"),
    west.call("bo"),
    east.call("cy"),
    east.call("desk"),
  ]);
  const [toWest, toEast] = [west.floor(), east.floor()];
  const trunks = [await toWest.trunk(), await toEast.trunk()];
  const seatWest = (now: object, floor = toWest) => floor.seat(["ann", "bo"], trunks, now);
  const seatEast = (now: object) => toEast.seat(["cy", "desk"], trunks, now);
  const seat = (now: object) => Promise.all([seatWest(now), seatEast(now)]);
  await seat(traits);
  await toWest.gate(1, "ann");
  return { west, east, toWest, ann, bo, cy, desk, seat, seatWest, seatEast };
}

describe("a 1-many-1 session", () => {
  it("plays an ordinary talker's RTP and RTCP only to the distinguished, as roles change in mid-burst", async () => {
    const { west, east, ann, bo, cy, desk, seat, seatWest } = await spanned(roles("desk"));
    ann.say(rtp(1));
    ann.report(senderReport());
    await Promise.all([desk.rtp.hears(1), desk.rtcp.hears(1)]);
    await seatWest(roles("desk"), west.floor(2));
    ann.say(rtp(2));
    await desk.rtp.hears(2);
    expect([await west.metric("sent_packets_total"), await east.metric("sent_packets_total")]).toEqual([3, 3]);

    const successor = west.floor(2);
    const reseat = (now: object) => seat(now).then(() => seatWest(now, successor));
    await reseat(roles("bo", "cy"));
    ann.say(rtp(3));
    await cy.rtp.hears(1);
    await reseat(roles());
    ann.say(rtp(4));
    await east.reaches("received_packets_total", 5);
    await reseat(roles("ann"));
    ann.say(rtp(5));
    await Promise.all([bo.rtp.hears(2), cy.rtp.hears(2), desk.rtp.hears(3)]);
    expect([bo, cy, desk].map((each) => each.rtp.sequences)).toEqual([
      [3, 5],
      [3, 5],
      [1, 2, 5],
    ]);
    expect([bo.rtcp.packets, cy.rtcp.packets]).toEqual([[], []]);
  });

  it("fails closed while its relays disagree", async () => {
    const { east, ann, cy, desk, seatWest, seatEast } = await spanned(roles("bo"));
    for (const [index, stale] of [{}, roles("ann"), roles("desk")].entries()) {
      await seatEast(stale);
      ann.say(rtp(index));
      await east.drops("disputed_audience", index + 1);
    }
    await seatWest(roles("ann"));
    ann.say(rtp(9));
    expect(await desk.rtp.hears(1)).toEqual([rtp(9)]);
    expect([await east.metric("sent_packets_total"), cy.rtp.packets]).toEqual([1, []]);
  });
});

describe("a talker's real address", () => {
  const ADDRESS = "sip:ann@example.org";
  const text = Buffer.from([ADDRESS.length, ...Buffer.from(ADDRESS)]);

  it("reaches nobody in SDES, BYE, APP, XR or a report's extension", async () => {
    const { west, east, toWest, ann, bo, cy } = await spanned();
    const items = Buffer.concat([1, 2, 3, 4, 5, 6, 7, 8].map((type) => Buffer.from([type, ...text])));
    const rest = [
      rtcp(202, 1, items),
      rtcp(203, 1, text),
      rtcp(207, 0, text),
      rtcp(204, 0, Buffer.from(`NAME${ADDRESS}`)),
    ];
    for (const alone of rest) ann.report(alone);
    ann.report(Buffer.concat([receiverReport(), ...rest]));
    bo.report(senderReport(ADDRESS));
    ann.report(Buffer.concat([rtcp(200, 0, Buffer.concat([Buffer.alloc(20), text])), ...rest, floorPacket(0)]));
    await toWest.told("packet", 4);

    for (const listener of [bo, cy]) {
      const report = (await listener.rtcp.hears(1))[0]!.toString("latin1");
      expect(report).toContain("22222222@anonymous.invalid");
      expect(report).not.toContain("ann");
    }
    expect([await west.metric("sent_packets_total"), await east.metric("sent_packets_total")]).toEqual([2, 2]);
  });

  it("reaches nobody in an RTP header extension (RFC 7941)", async () => {
    const { ann, bo, cy } = await spanned();
    const extension = Buffer.concat([Buffer.from("1000000601", "hex"), text, Buffer.alloc(3)]);
    const header = (flags: number) => Buffer.concat([rtp(1, "").fill(flags, 0, 1), Buffer.from("csrc")]);
    ann.say(Buffer.concat([header(0x91), extension, Buffer.from("speech")]));
    const bare = Buffer.concat([header(0x81), Buffer.from("speech")]);
    expect([await bo.rtp.hears(1), await cy.rtp.hears(1)]).toEqual([[bare], [bare]]);
  });
});
