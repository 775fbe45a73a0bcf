import { encodeFloorPacket, Subtype } from "@talkburst/floor-protocol";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from "vitest";
import { promisedLegs } from "../load.ts";
import { type Caller, floorPacket, rtp, SSRC, sdpOf } from "../testing/handset.ts";
import { Rig } from "../testing/rig.ts";
import { Standing } from "./standing.ts";

let nats: TestNats;
let rig: Rig;
beforeAll(async () => {
  nats = await TestNats.start();
});
afterAll(() => nats.close());

const { connect, disconnect, granted, idle, request, release, taken } = Subtype;
const ack = (subtype: number, reason = 0) => Buffer.from(encodeFloorPacket(SSRC, { kind: "ack", subtype, reason }));
const subtypes = (packets: Uint8Array[]) => packets.map((packet) => packet[0]! & 0x1f);

/** A Connect or a Disconnect, which the client acknowledges. */
async function signal(client: Caller, sessionId?: string, reason = 0) {
  const subtype = sessionId ? connect : disconnect;
  const heard = client.floor.hears(client.floor.packets.length + 1);
  const reply = rig.signal(client.leg, floorPacket(subtype), sessionId);
  await heard;
  client.signal(ack(subtype, reason));
  return reply;
}

describe("a standing leg", () => {
  beforeEach(async () => {
    rig = await Rig.start(nats);
  });
  afterEach(() => rig.stop());

  it("gets nothing of a session before its Connect or after its Disconnect, whichever floors name it", async () => {
    const [ann, bo] = [await rig.call("ann/1", { standing: true }), await rig.call("bo")];
    const [first, second] = [rig.floor(1, "first"), rig.floor(1, "second")];
    await first.seat(["ann/1", "bo"]);
    await second.seat([], [], { seats: [{ participant: "ann again", leg: "ann/1" }] });
    await first.gate(1, "bo");
    await first.deliver(floorPacket(taken), ["ann"]);
    await second.deliver(floorPacket(granted), ["ann again"]);
    bo.say(rtp(1));
    await first.told("media");

    expect(await signal(ann, "first")).toEqual({ $case: "acknowledged", value: 0 });
    bo.say(rtp(2));
    await ann.rtp.hears(1);
    await ann.floor.hears(2);
    await signal(ann);
    expect(await rig.metric('standing_legs{state="free"}')).toBe(1);
    bo.say(rtp(3));
    await first.deliver(floorPacket(idle), [], true);
    await signal(ann, "second");
    ann.signal(floorPacket(release));

    expect(await second.told("packet")).toMatchObject([{ participant: "ann again" }]);
    expect(subtypes(await ann.floor.hears(5))).toEqual([connect, taken, disconnect, connect, granted]);
    expect([ann.rtp.sequences, first.all("packet")]).toEqual([[2], []]);
  });

  it("gets its Connect when it latches, and the packet that latched it stays out of the session", async () => {
    const ann = await rig.callBehindNat("ann", undefined, { standing: true });
    const floor = rig.floor();
    await floor.seat(["ann"]);
    await floor.deliver(floorPacket(idle), ["ann"]);
    const reply = rig.signal("ann", floorPacket(connect), "session");
    await rig.closeLeg("a command that is obeyed after the signal");
    ann.signal(floorPacket(request));
    expect(subtypes(await ann.floor.hears(2))).toEqual([connect, idle]);
    ann.signal(ack(disconnect));
    ann.signal(ack(connect, 1));
    expect(await reply).toEqual({ $case: "acknowledged", value: 1 });
    ann.signal(floorPacket(release));
    expect(subtypes((await floor.told("packet")).map(({ packet }) => packet))).toEqual([release]);
  });

  it("keeps a floor packet for the session of the last Connect, and for no later one", async () => {
    const ann = await rig.call("ann", { standing: true });
    const [first, second, third] = [rig.floor(1, "first"), rig.floor(1, "second"), rig.floor(1, "third")];
    await signal(ann, "first");
    ann.signal(floorPacket(request));
    await signal(ann, "first");
    await first.seat(["ann"]);
    await first.told("packet");

    await signal(ann, "second");
    ann.signal(floorPacket(request));
    await rig.reaches("received_packets_total", 5);
    await signal(ann, "third");
    await Promise.all([second.seat(["ann"]), third.seat(["ann"])]);
    expect([second.all("packet"), third.all("packet")]).toEqual([[], []]);
  });

  it("sits where a put says, stays there through a put that names none, and repeats the state behind a Connect", async () => {
    const ann = await rig.call("ann", { standing: true, sessionId: "session" });
    const floor = rig.floor();
    await floor.seat(["ann"]);
    await rig.open("ann", { version: 2, standing: true, signallingAddress: ann.address, remote: sdpOf(ann) });
    await floor.deliver(floorPacket(taken), ["ann"]);
    await ann.floor.hears(1);
    await signal(ann, "session");
    expect(subtypes(await ann.floor.hears(3))).toEqual([taken, connect, taken]);
  });

  it("is the only kind that takes a signal, and says why one has no Ack", async () => {
    const [ann] = [await rig.call("ann", { standing: true }), await rig.call("bo")];
    await expect(rig.signal("bo", floorPacket(connect), "session")).rejects.toThrow("no standing leg bo");
    await expect(rig.signal("ann", Buffer.alloc(1501), "session")).rejects.toThrow("1 to 1500 bytes");
    const refused = expect(rig.signal("ann", floorPacket(connect), "session")).rejects.toThrow("has been closed");
    await Promise.all([rig.closeLeg(ann.leg), refused]);
  });
});

describe("the wait for an Ack", () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  function standing(destination: object | undefined) {
    const marks: number[] = [];
    const path = { prepare: (_: unknown, dscp: number) => ({ send: () => marks.push(dscp) }) };
    const leg = { label: { id: "ann" }, destination: () => destination };
    const subject = new Standing(leg as never, { path: path as never, dscpOf: (id) => ({ known: 46 })[id] });
    const send = (sessionId?: string) => {
      const reply = subject.signal({ leg: "ann", packet: Uint8Array.of(0), sessionId }, performance.now());
      subject.sendSignal();
      return reply.catch((error: Error) => error.message);
    };
    return { subject, send, marks };
  }

  it("ends within the second, and leaves an unlatched leg free", async () => {
    const { subject, send } = standing(undefined);
    const reply = send("known");
    vi.advanceTimersByTime(999);
    expect([await reply, subject.sessionId]).toEqual([expect.stringContaining("floor port is not known"), undefined]);
  });

  it("lets an Ack that came too late answer the repeat (T15)", async () => {
    const { subject, send } = standing({});
    const reply = send("known");
    vi.advanceTimersByTime(900);
    subject.acknowledged({ kind: "ack", subtype: connect, reason: 2 }, performance.now());
    expect([await reply, await send("known")]).toEqual([expect.stringContaining("has not answered"), 2]);
  });

  it("marks a Connect and its Disconnects like their session, where that is known", () => {
    const { send, marks } = standing({});
    for (const sessionId of ["known", undefined, undefined, "unknown"]) void send(sessionId);
    expect(marks).toEqual([46, 46, 46, 0]);
  });
});

it("takes 500 free standing legs for the load of one that may be talked to", () => {
  const legs = [...Array(500).fill({ standing: {} }), { standing: {}, seat: {} }, {}];
  expect(promisedLegs(legs, 0)).toBeCloseTo(3);
});
