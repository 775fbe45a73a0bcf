import { FileReceiver } from "@talkburst/channel";
import { QOE_PROFILES } from "@talkburst/contracts";
import * as fc from "fast-check";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { promisedLegs } from "../load.ts";
import { senderReport } from "../testing/handset.ts";
import { channelOf, keyOf, ModelGroup, opened, tunedTo } from "../testing/model-channel.ts";
import { type ModelClient, ModelNetwork, ModelRelay } from "../testing/model-network.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const pass = (milliseconds: number) => void vi.advanceTimersByTime(milliseconds);
const speech = ({ heard }: ModelClient) => heard.filter((each) => typeof each === "number");
const sends = (generation: number) => ({ channel: channelOf(generation), sendsChannel: true });

function talk(talker: ModelClient, ...sequences: number[]) {
  for (const sequence of sequences) {
    talker.say(sequence);
    pass(20);
  }
}

/** Ann talks, Bo is tuned and Cy is not. */
function oneRelay(settings = {}, traits = {}) {
  const network = new ModelNetwork();
  const [west, group] = [new ModelRelay(network, settings), new ModelGroup(network)];
  const [ann, bo, cy] = [west.call("ann"), west.call("bo", tunedTo(1)), west.call("cy")];
  const seat = (rest: object) => west.seat(["ann", "bo", "cy"], { ...traits, ...rest });
  seat(sends(1));
  west.gate(1, "ann");
  return { network, west, group, ann, bo, cy, seat };
}

describe("the sender of a channel", () => {
  it("sends unicast and sender reports to all but those who are tuned to its session and its key", () => {
    const { group, ann, bo, cy, seat } = oneRelay();
    const say = (sequence: number) => {
      ann.report(senderReport());
      talk(ann, sequence);
    };
    say(1);
    seat(sends(2));
    say(2);
    bo.put({}, tunedTo(2));
    cy.put({}, tunedTo(2, "another session"));
    say(3);
    seat({});
    say(4);
    expect([group.speech(1), group.speech(2), speech(bo), speech(cy)]).toEqual([[1], [2, 3], [2, 4], [1, 2, 3, 4]]);
    expect([bo.reports(), cy.reports()]).toEqual([2, 4]);
  });

  it("sends a beacon at once and after each 500 ms of silence, and none after a stop", () => {
    const { group, ann, seat } = oneRelay();
    pass(700);
    talk(ann, 1);
    pass(470);
    expect(opened(group.packets, keyOf(1))).toEqual(["beacon", "beacon", 1]);
    pass(20);
    seat({});
    pass(2000);
    expect(opened(group.packets, keyOf(1))).toEqual(["beacon", "beacon", 1, "beacon"]);
  });

  it("never goes back to an older key", () => {
    const { group, ann, bo, seat } = oneRelay();
    seat(sends(2));
    seat(sends(1));
    talk(ann, 1);
    expect([group.speech(1), speech(bo)]).toEqual([[], [1]]);
  });

  it("shares no key stream with itself after forgetting the session, nor with a rival (RFC 3711 9.1)", () => {
    const { network, west, group, ann, seat } = oneRelay();
    new ModelRelay(network).seat([], sends(1));
    for (const absence of [10, 10_000]) {
      talk(ann, 1);
      west.order({ $case: "detach", value: true });
      pass(absence);
      seat(sends(1));
    }
    pass(10);
    const indexes = group.packets.map((packet) => [packet.readUInt32BE(8), packet.readUInt16BE(2)]);
    expect([new Set(indexes.map(([ssrc]) => ssrc)).size, new Set(indexes.map(String)).size]).toEqual([
      4,
      indexes.length,
    ]);
  });

  it.each([
    ["in a 1-many-1 session (Multicast PoC 6.1.1)", { oneManyOne: { distinguished: ["ann"] }, ...sends(2) }],
    ["to a host", { sendsChannel: true, channel: channelOf(2, { speech: { address: "10.9.9.9", port: 5004 } }) }],
    [
      "of a family that its interface lacks",
      { sendsChannel: true, channel: channelOf(2, { speech: { address: "ff18::1", port: 5004 } }) },
    ],
  ])("sends none %s, and serves the tuned by unicast", (_, traits) => {
    const { west, group, ann, bo, seat } = oneRelay();
    bo.put({}, tunedTo(2));
    seat(traits);
    pass(1000);
    talk(ann, 1);
    expect([group.packets.length, speech(bo), west.relay.channels.sentHere]).toEqual([1, [1], 0]);
    expect(west.relay.counters.channels.failures).toBe("oneManyOne" in traits ? 0 : 1);
  });

  it("sends beacons and no speech of a burst that it has shed", () => {
    const { west, group, ann } = oneRelay({ packetBudget: "200" });
    talk(ann, 1);
    west.call("di");
    west.call("ed");
    west.seat(["di", "ed"], { qoe: { profile: QOE_PROFILES.professional, mandatory: false } }, "urgent");
    west.gate(1, "di", "urgent");
    talk(ann, 2, 3);
    pass(500);
    expect(opened(group.packets, keyOf(1))).toEqual(["beacon", 1, "beacon"]);
  });

  it("books, sends and counts as little for many tuned legs as for one, also while one of them changes", () => {
    const { network, west, ann } = oneRelay();
    const names = Array.from({ length: 200 }, (_, index) => `tuned-${index}`);
    const tuned = names.map((name) => west.call(name, tunedTo(1)));
    west.seat(["ann", "bo", "cy", ...names], sends(1));
    const { open, sessions, channels } = west.relay;
    const { share } = sessions.named("session")!.speech;
    talk(ann, 1);
    const looks = [...open.values()].map((leg) => vi.spyOn(leg, "destination"));
    const before = network.sends;
    talk(ann, 2);
    expect([share.cost, network.sends - before]).toEqual([3 * 50, 2]);
    tuned[0]!.put({}, { tuning: undefined });
    talk(ann, 3);
    expect([share.cost, speech(tuned[0]!)]).toEqual([4 * 50, [3]]);
    expect(looks.filter(({ mock }) => mock.calls.length > 0)).toHaveLength(2);
    west.gate(2);
    expect(share.cost).toBe(5 * 50);
    expect(promisedLegs(open.values(), channels.sentHere)).toBeCloseTo(3 + 1 + 200 / 10);
  });

  it("goes on without a leg while its floor is replaced, but not for ever", () => {
    const west = new ModelRelay(new ModelNetwork());
    const idleAfter = (milliseconds: number) => {
      pass(milliseconds);
      return west.relay.isIdle();
    };
    west.seat([], sends(1));
    west.floorLeaves();
    expect(idleAfter(14_000)).toBe(false);
    west.seat([], sends(1));
    expect(idleAfter(60_000)).toBe(false);
    west.floorLeaves();
    expect([idleAfter(15_000), west.relay.sessions.all]).toEqual([true, []]);
  });
});

describe("a channel of a session that spans relays", () => {
  /** Ann talks on west. Each relay is told when the test says so, and one that has no part is let go. */
  function spanning(listenersOn: readonly number[]) {
    const network = new ModelNetwork();
    const relays = [0, 1, 2, 3].map(() => new ModelRelay(network));
    const ann = relays[0]!.call("ann");
    const listeners = listenersOn.flatMap((at) =>
      [1, 2].map((generation) => ({
        at,
        generation,
        name: `${at}-${generation}`,
        ...relays[at]!.call(`${at}-${generation}`, tunedTo(generation)),
      })),
    );
    const tell = (at: number, sender: number | undefined, generation: number) => {
      const parts = [...new Set([0, ...listenersOn, ...(sender === undefined ? [] : [sender])])];
      const relay = relays[at]!;
      if (!parts.includes(at)) return relay.order({ $case: "detach", value: true });
      const legs = [
        ...(at === 0 ? ["ann"] : []),
        ...listeners.filter((each) => each.at === at).map(({ name }) => name),
      ];
      const channel = sender === undefined ? {} : { channel: channelOf(generation), sendsChannel: sender === at };
      relay.seat(legs, {
        peers: parts.filter((part) => part !== at).map((part) => relays[part]!.relay.trunk),
        ...channel,
      });
      relay.gate(1, "ann");
    };
    return { network, relays, ann, listeners, tell, group: new ModelGroup(network) };
  }

  it("loses nothing at a start, a new key, a move or a stop, whenever each relay is told", async () => {
    const sender = fc.option(fc.nat(3), { nil: undefined, freq: 4 });
    const moments = fc.array(fc.nat(14), { minLength: 4, maxLength: 4 });
    let savedByReturn = 0;
    const property = fc.property(sender, sender, moments, (before, after, toldAt) => {
      vi.clearAllTimers();
      const { relays, ann, listeners, tell, group } = spanning([0, 1]);
      for (const at of [0, 1, 2, 3]) tell(at, before, 1);
      pass(5);
      const said = Array.from({ length: 24 }, (_, index) => index);
      for (const moment of said) {
        for (const [at, when] of toldAt.entries()) if (when + 3 === moment) tell(at, after, 2);
        ann.say(moment);
        pass(1);
      }
      pass(10);
      for (const { relay } of relays) savedByReturn += relay.counters.channels.returnedPackets;
      const onChannel = [[], group.speech(1), group.speech(2)];
      for (const listener of listeners) {
        const heard = new Set([...speech(listener), ...onChannel[listener.generation]!]);
        expect(said.filter((sequence) => !heard.has(sequence))).toEqual([]);
      }
      // What was on its way to the sender when it was told, and all after that.
      if (before !== undefined)
        expect(group.speech(1).filter((sequence) => Number(sequence) >= toldAt[before]! + 3)).toEqual([]);
    });
    await fc.assert(property, { seed: 7, numRuns: 120 });
    expect(savedByReturn).toBeGreaterThan(0);
  });

  it("spares the tuned of every relay their unicast, until the sender is no longer heard of", () => {
    const { network, relays, ann, listeners, tell, group } = spanning([0, 1]);
    for (const at of [0, 1, 2]) tell(at, 2, 1);
    pass(5000);
    talk(ann, 1, 2);
    expect([group.speech(1), ...listeners.map(speech)]).toEqual([[1, 2], [], [1, 2], [], [1, 2]]);
    const { address } = relays[2]!.relay.trunk;
    network.loses = (to, packet) => to.address === address || packet[0] === 0xf1;
    pass(1200);
    talk(ann, 3);
    expect(listeners.map(speech)).toEqual([[3], [1, 2, 3], [3], [1, 2, 3]]);
  });

  it("is not sent under its key once a peer has a newer one, though the sender's own floor stream is silent", () => {
    const { ann, listeners, tell, group } = spanning([1]);
    for (const at of [0, 1]) tell(at, 1, 1);
    talk(ann, 1);
    tell(0, 1, 2);
    talk(ann, 2);
    const sent = group.packets.length;
    pass(2000);
    expect([group.speech(1), speech(listeners[0]!), group.packets.length]).toEqual([[1], [2], sent]);
  });
});

describe("Discrete Media on a channel", () => {
  const from = { address: "sip:ann@example.org", displayName: "Ann" };
  const mediaOf = (id: string, bytes = 16_384) => ({
    id,
    from,
    type: "image/png",
    content: new Uint8Array(bytes).fill(7),
  });
  const send = async ({ relay }: ModelRelay, id: string, keyGeneration = 1, bytes?: number) =>
    (await relay.sessions.sendFile({ sessionId: "session", keyGeneration, media: mediaOf(id, bytes) })).taken;
  const timesSent = ({ files }: ModelGroup) =>
    files.length / new Set(files.map(({ packet }) => packet.toString("hex"))).size;

  it("is paced and sent three times, however often it is asked for", async () => {
    const { west, group } = oneRelay();
    const asked = [send(west, "a"), send(west, "a")];
    await vi.advanceTimersByTimeAsync(3000);
    expect(await Promise.all([...asked, send(west, "a")])).toEqual([true, true, true]);
    await vi.advanceTimersByTimeAsync(3000);
    const receiver = new FileReceiver(7);
    expect(group.files.flatMap(({ packet }) => receiver.take(packet, [keyOf(1)], Date.now()) ?? [])).toEqual([
      mediaOf("a"),
    ]);
    expect([timesSent(group), new Set(group.files.map(({ at }) => at)).size >= group.files.length / 2]).toEqual([
      3,
      true,
    ]);
  });

  it("is cut off by a new key only if it has not been sent in whole, and then left to unicast", async () => {
    const { west, group, seat } = oneRelay();
    const whole = send(west, "whole", 1, 100);
    await vi.advanceTimersByTimeAsync(100);
    const late = send(west, "late");
    seat(sends(2));
    await vi.advanceTimersByTimeAsync(3000);
    expect([await whole, await late, group.files.length]).toEqual([true, false, 6]);
  });

  it("is refused under another key, beyond the queue and beyond the size of a file", async () => {
    const { west } = oneRelay();
    const asked = [send(west, "old", 2), send(west, "huge", 1, 70_000), ...[..."abcde"].map((id) => send(west, id))];
    await vi.advanceTimersByTimeAsync(700);
    expect(await Promise.all(asked)).toEqual([false, false, true, true, true, true, false]);
    expect(west.relay.counters.channels.files).toEqual({ sent: 4, no_channel: 1, no_room: 2, cut_off: 0 });
  });
});

it("answers await_live only once a leg is seated and has caught up", async () => {
  const west = new ModelRelay(new ModelNetwork());
  const [ann, bo] = [west.call("ann"), west.call("bo", tunedTo(1))];
  const awaitLive = async () => west.relay.legs.obey({ kind: { $case: "awaitLive", value: "bo" } }, performance.now());
  const answerWithin = async (milliseconds: number) => {
    const answer = awaitLive().then(({ kind }) => kind?.$case, String);
    await vi.advanceTimersByTimeAsync(milliseconds);
    return answer;
  };
  const said = Array.from({ length: 60 }, (_, index) => index);
  west.seat(["ann"], { keepsOpening: true });
  west.gate(1, "ann");
  talk(ann, ...said);
  expect(await answerWithin(800)).toMatch(/no floor has seated/);
  west.seat(["ann", "bo+"], sends(1));
  expect(await answerWithin(800)).toMatch(/still catching up/);
  expect([await answerWithin(700), await answerWithin(0), speech(bo)]).toEqual(["seated", "seated", said]);
});
