import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Ear, loopback, rtp, sdpOf } from "./testing/handset.ts";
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

/** A relay with an address of its own, so that nobody else holds a port of its small range. */
async function small(mediaPorts: string, settings = {}) {
  const listen = loopback();
  return { rig: await start({ listen, mediaPorts, ...settings }), listen };
}

const NO_PORT = { $case: "refused", value: "No media port is free" };

describe("ports", () => {
  it("are shared by legs that their sources tell apart, and by no others", async () => {
    const rig = await start();
    const ann = await rig.call("ann");
    expect([ann.ports.rtp % 2, ann.ports.control]).toEqual([0, ann.ports.rtp + 1]);
    const sharing = [
      await rig.call("same address", {}, await rig.handset(ann.address)),
      await rig.callBehindNat("NAT of another address"),
      await rig.call("no answer yet", { remote: undefined }),
    ];
    expect(sharing.map(({ ports }) => ports)).toEqual([ann.ports, ann.ports, ann.ports]);
    const apart = [
      await rig.call("same socket", {}, ann),
      await rig.callBehindNat("NAT of the same address", ann.address),
      await rig.call("same address, no answer yet", { remote: undefined }, ann),
    ];
    expect(new Set([ann, ...apart].map(({ ports }) => ports.rtp)).size).toBe(4);
  });

  it("stay across puts, until the new remote could be taken for another leg's", async () => {
    const rig = await start();
    const [ann, bo] = [await rig.call("ann"), await rig.call("bo")];
    expect((await rig.call("bo", { version: 2 })).ports).toEqual(bo.ports);
    expect((await rig.call("bo", { version: 2 }, ann)).ports).toEqual(bo.ports);
    expect((await rig.call("bo", { version: 1 }, ann)).ports).toEqual(bo.ports);
    expect((await rig.call("bo", { version: 3 }, ann)).ports).not.toEqual(ann.ports);
  });

  it("skip a pair of which another process holds a half, and leave the other half free", async () => {
    const { rig, listen } = await small("20999-21004");
    await rig.ear(listen, 21001);
    const ann = await rig.callBehindNat("ann");
    expect(ann.ports).toEqual({ address: listen, rtp: 21002, control: 21003 });
    expect(await rig.put("bo", { signallingAddress: ann.address, remote: sdpOf(ann.inside) })).toEqual(NO_PORT);
    expect((await rig.ear(listen, 21000)).at.port).toBe(21000);
  });

  it("skip a pair that a leg sends to, even when its client has let it go", async () => {
    const { rig, listen } = await small("21000-21003");
    const held = await Ear.open(listen, 21000);
    const ann = await rig.call("ann", {}, { ...(await rig.handset(listen)), rtp: held });
    held.close();
    expect(await rig.put("bo", { signallingAddress: listen, remote: sdpOf(ann) })).toEqual(NO_PORT);
  });

  it("are shared without latching when they run out, and a leg that then needs its own is refused", async () => {
    const { rig } = await small("21000-21001");
    const ann = await rig.call("ann");
    const bo = await rig.call("bo", { remote: undefined }, await rig.handset(ann.address));
    bo.say(rtp(1));
    await rig.drops("unknown_source", 1);
    const behindNat = { version: 2, signallingAddress: bo.address, remote: sdpOf(await rig.handset()) };
    expect(await rig.put("bo", behindNat)).toEqual(NO_PORT);
    expect((await rig.call("bo", { version: 2 }, bo)).ports).toEqual(ann.ports);
    expect(await rig.metric("refused_legs_total")).toBe(1);
  });

  it("rest before a leg gets them that a late packet could latch", async () => {
    const { rig } = await small("21000-21001", { mediaPortRest: "10m" });
    const ann = await rig.callBehindNat("ann");
    await rig.closeLeg("ann");
    expect(await rig.metric('port_pairs{state="resting"}')).toBe(1);
    expect(await rig.put("bo", { signallingAddress: ann.address, remote: sdpOf(ann.inside) })).toEqual(NO_PORT);
  });

  it("are let go after their rest, and can be bound again", async () => {
    const { rig, listen } = await small("21000-21001", { mediaPortRest: "20ms" });
    const ann = await rig.callBehindNat("ann");
    await rig.call("ann", { version: 2 }, ann);
    await rig.closeLeg("ann");
    await rig.reaches('port_pairs{state="unbound"}', 1);
    (await Ear.open(listen, 21000)).close();
    expect((await rig.callBehindNat("bo", ann.address)).ports).toEqual(ann.ports);
  });

  it("are advertised at the media address", async () => {
    const mediaAddress = loopback();
    const rig = await start({ mediaAddress });
    expect((await rig.call("ann")).ports.address).toBe(mediaAddress);
  });
});

describe("a leg", () => {
  it("stays closed when a put comes late", async () => {
    const rig = await start();
    const ann = await rig.call("ann");
    const closed = { $case: "closed", value: true };
    for (const id of ["ann", "ann", "never opened"]) {
      expect(await rig.closeLeg(id)).toEqual(closed);
      expect(await rig.put(id, { version: 9, signallingAddress: ann.address })).toEqual(closed);
    }
    ann.say(rtp(1));
    await rig.drops("unknown_source", 1);
    expect(await rig.metric("legs")).toBe(0);
  });

  it("is refused with the cause, and stays as it was", async () => {
    const rig = await start();
    const ann = await rig.call("ann");
    const other = (await rig.ear("::1")).at;
    for (const [given, cause] of [
      [{ signallingAddress: "handset.invalid" }, /signalling address/],
      [{ signallingAddress: "::1" }, /no IPv6 media address/],
      [{ remote: sdpOf(ann, { rtcp: { address: ann.address, port: 70_000 } }) }, /address for RTCP/],
      [{ remote: sdpOf(ann, { payloadType: 128 }) }, /payload type/],
      [{ vouched: true, remote: sdpOf(ann, { floor: other }) }, /mix IPv4 and IPv6/],
    ] as const) {
      const reply = await rig.put("ann", { version: 2, signallingAddress: ann.address, ...given });
      expect(reply).toEqual({ $case: "refused", value: expect.stringMatching(cause) });
    }
    ann.say(rtp(1));
    await rig.drops("no_floor", 1);
  });
});

it.each([
  [{ mediaPorts: "30001-30002" }, /TALKBURST_MEDIA_PORTS: "30001-30002" holds no even port/],
  [{ mediaAddress: "0.0.0.0" }, /TALKBURST_MEDIA_ADDRESS: "0.0.0.0" is not a host's/],
  [{ mediaAddress: "127.0.0.2,127.0.0.3" }, /two addresses of one family/],
  [{ mediaAddress: "::1" }, /is IPv6, but the relay listens on 127.0.0.1/],
])("a relay does not start with %o", async (settings, message) => {
  await expect(start(settings)).rejects.toThrow(message);
});
