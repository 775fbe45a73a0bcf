import { controlling, controllingKey } from "@talkburst/contracts";
import { decodeFloorPacket, encodeFloorPacket, ntpTimeOf } from "@talkburst/floor-protocol";
import { partitionOf } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { historyTopic } from "./arbitration/arbiter.ts";
import { channelFrom, GROUP, member } from "./testing/assignments.ts";
import { CLIENT_SSRC, ScriptedRelay } from "./testing/scripted-relay.ts";
import { metric, Stage } from "./testing/stage.ts";

const [ann, bo, cy] = [member("ann"), member("bo"), member("cy")];
const caller = member("ann", { implicitRequest: true });
const far = member("far", { relays: ["south"] });
const REQUEST = { kind: "request" } as const;
const RELEASE = { kind: "release" } as const;

let stage: Stage;
let north: ScriptedRelay;
let south: ScriptedRelay;
beforeAll(async () => {
  stage = await Stage.start();
  ({ north, south } = stage);
});
afterEach(() => stage.stopFloors());
afterAll(() => stage.nats.close());

const lastTold = (relay: ScriptedRelay, session: string, participant: string, kind: string) =>
  until(`${participant} to be told ${kind}`, () => {
    const message = relay.told(session, participant).at(-1);
    return message?.kind === kind && message;
  });
const ordersOf = (relay: ScriptedRelay, session: string) =>
  relay.orders.filter(({ sessionId }) => sessionId === session);
const talks = (relay: ScriptedRelay, session: string, talker: string) =>
  until(`the gate to open for ${talker}`, () => relay.sessions.get(session)?.gate.talker === talker);
const holdsNothing = async (floor: Parameters<typeof metric>[0]) =>
  (await metric(floor, "floor_floors")) + (await metric(floor, "log_aggregates")) === 0;

describe("one floor instance", () => {
  it("gives a latecomer's relay the Taken to play it, and marks the one that it must withhold", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "late", [caller], { keepsOpening: true, expectingOthers: true });
    await lastTold(north, "late", "ann", "granted");
    await stage.assign(floor, "late", [caller, { ...far, catchesUp: true }], { version: 2 });
    const taken = await lastTold(south, "late", "far", "taken");
    const { gate, membership } = south.sessions.get("late")!;
    expect(decodeFloorPacket(gate.herald!)).toMatchObject({ message: taken });
    expect(membership.seats).toMatchObject([{ participant: "far", catchesUp: true }]);
    expect(ordersOf(south, "late").at(-1)?.kind).toMatchObject({ value: { tellsState: true } });
  });

  it("arbitrates a session in TBCP, tells its story in history, and leaves nothing behind", async () => {
    const floor = await stage.startFloor({ floorCapacity: "4" });
    const roster = [caller, bo, member("chief", { maxPriority: 3 }), member("mute", { maxPriority: 0 })];
    await stage.assign(floor, "story", roster);
    expect(await lastTold(north, "story", "ann", "granted")).toEqual({
      kind: "granted",
      stopTalkingTime: 30,
      participants: 4,
    });
    expect(ordersOf(north, "story").map(({ kind }) => kind?.$case)).toEqual([
      "membership",
      "gate",
      "deliver",
      "deliver",
    ]);
    expect(north.told("story", "bo")).toMatchObject([
      { uri: "sip:ann@example.org", displayName: "ann", talkerSsrc: 0xffffffff },
    ]);
    expect(await metric(floor, "instance_load_ratio")).toBe(0.25);

    north.notify("story", { $case: "media", value: { participant: "ann", sequence: 1, ssrc: 9, turn: 1 } });
    north.say("story", "bo", REQUEST);
    north.say("story", "mute", REQUEST);
    north.notify("story", { $case: "strayMedia", value: { participant: "mute", sequence: 1, ssrc: 8, turn: 1 } });
    north.say("story", "chief", { kind: "request", priority: 3 });
    expect(await lastTold(north, "story", "ann", "revoke")).toMatchObject({ reason: 4 });
    expect(north.told("story", "mute").slice(1, 3)).toMatchObject([
      { kind: "deny", reason: 5 },
      { kind: "revoke", reason: 3 },
    ]);
    expect(north.told("story", "bo").slice(1)).toMatchObject([{ position: 1 }, { position: 2 }]);

    north.say("story", "ann", { kind: "release", lastSequence: 12 }, 11);
    await until("the relay to be asked", () => north.sessions.get("story")?.gate.reportSequence === 12);
    north.notify("story", { $case: "media", value: { participant: "ann", sequence: 12, ssrc: 9, turn: 1 } });
    expect(await lastTold(north, "story", "ann", "taken")).toMatchObject({
      displayName: "chief",
      talkerSsrc: CLIENT_SSRC,
    });

    await stage.assign(floor, "story", [], { released: true });
    await until("the relay to forget it", () => !north.sessions.has("story"));
    await until("memory to be free", () => holdsNothing(floor));
    expect(await stage.history("story")).toEqual([
      "placed",
      "rosterChanged",
      "granted ann (immediate)",
      "talkingStarted ann",
      "queued bo",
      "denied mute (listen only)",
      "strayMediaRefused mute",
      "queued chief",
      "revoked ann (pre empted)",
      "releasePending ann",
      "burstEnded ann (released)",
      "granted chief (from queue)",
      "burstEnded chief (session ended)",
      "closed",
    ]);
    expect(await metric(floor, "floor_outcomes_total", { kind: "denied", reason: "listen_only" })).toBe(1);
    expect(await metric(floor, "floor_burst_duration_seconds_count")).toBe(2);
    expect(await metric(floor, "floor_queue_wait_seconds_count")).toBe(1);

    const orders = ordersOf(north, "story").length;
    await stage.assign(floor, "story", roster, { version: 1 });
    await stage.assign(floor, "story", roster, { epoch: 2 });
    await until("the live stream to be empty", () => stage.leftTheLog("story"));
    expect([await holdsNothing(floor), ordersOf(north, "story").length]).toEqual([true, orders]);
  });

  it("orders the queue by the clients' timestamps, and says when it is full", async () => {
    const floor = await stage.startFloor({ floorQueueLimit: "1" });
    await stage.assign(floor, "stamps", [
      caller,
      member("bo", { timestamps: true }),
      member("cy", { timestamps: true }),
    ]);
    await talks(north, "stamps", "ann");
    north.say("stamps", "bo", { kind: "request", timestamp: ntpTimeOf(2000) });
    north.say("stamps", "cy", { kind: "request", timestamp: ntpTimeOf(1000) });
    expect(await lastTold(north, "stamps", "bo", "deny")).toEqual({
      kind: "deny",
      reason: 1,
      phrase: "The queue is full",
    });
  });

  it("runs its timers, and tells the group's controlling aggregate of inactivity (T2, T3, T4)", async () => {
    const heard: unknown[] = [];
    const stop = stage.control.context.bus.servePartition(controlling, partitionOf(GROUP), {
      take: async (key, command) => heard.push([key, command.kind?.value]),
    });
    const floor = await stage.startFloor({
      stopTalkingTime: "50ms",
      stopTalkingGraceTime: "50ms",
      inactivityTime: "100ms",
    });
    await stage.assign(floor, "timers", [caller, bo]);
    await talks(north, "timers", "ann");
    north.notify("timers", { $case: "media", value: { participant: "ann", sequence: 1, ssrc: 9, turn: 1 } });
    await until("the report", () => heard.length > 0);
    stop();
    await lastTold(north, "timers", "bo", "idle");
    expect(heard[0]).toEqual([GROUP, { sessionId: "timers", epoch: 1 }]);
    expect(north.told("timers", "ann")[1]).toEqual({ kind: "revoke", reason: 2, retryAfter: 5 });
  });

  it("drops a flood and bad packets, and serves the others", async () => {
    const floor = await stage.startFloor({ floorRequestRate: "1" });
    await stage.assign(floor, "flood", [ann, bo]);
    await lastTold(north, "flood", "ann", "idle");
    north.say("flood", "ann", Uint8Array.of(1, 2, 3, 4));
    north.say("flood", "ann", encodeFloorPacket(1, { kind: "idle" }));
    for (let press = 0; press < 200; press++)
      for (const message of [REQUEST, RELEASE]) north.say("flood", "ann", message);
    north.say("flood", "bo", REQUEST);
    await lastTold(north, "flood", "bo", "granted");
    expect(north.told("flood", "bo").length).toBeLessThan(30);
    expect(await metric(floor, "floor_dropped_packets_total", { cause: "flood" })).toBeGreaterThan(370);
    expect(await metric(floor, "floor_dropped_packets_total", { cause: "not_rtcp" })).toBe(1);
    expect(await metric(floor, "floor_dropped_packets_total", { cause: "wrong_direction" })).toBe(1);
  });

  it("refuses an assignment that breaks the contract, and names the cause", async () => {
    const floor = await stage.startFloor();
    await expect(stage.assign(floor, "bad", [ann, ann])).rejects.toThrow(/"ann" is in it twice/);
    await expect(stage.assign(floor, "bad", [ann], { epoch: 0 })).rejects.toThrow(/epochs start at 1/);
    await expect(stage.assign(floor, "bad", [{ ...ann, terms: undefined as never }])).rejects.toThrow(/lacks/);
    await expect(stage.assign(floor, "", [ann])).rejects.toThrow(/session id/);
    expect(await holdsNothing(floor)).toBe(true);
  });

  it("takes the release of a session that it never had, and then does not open it", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "unknown", [], { released: true });
    await stage.assign(floor, "unknown", [ann, bo], { version: 1 });
    expect(await holdsNothing(floor)).toBe(true);
  });
});

describe("privacy and precedence", () => {
  it("tells the relays a session's roles, profile and key, in a take-over's first membership too", async () => {
    const group = controllingKey(`sip:poc-factory@${"x".repeat(239)}`, "roles");
    const traits = { group, oneManyOne: true, qoe: { profile: "QOE_PROFILE_PREMIUM", mandatory: false } } as const;
    const roster = [ann, bo, member("desk", { distinguished: true, relays: ["south"] })];
    await stage.assign(await stage.startFloor(), "roles", roster, traits);
    await until("the membership", () => north.sessions.has("roles"));
    north.say("roles", "ann", REQUEST);
    expect(await lastTold(south, "roles", "desk", "taken")).toMatchObject({
      uri: "sip:ann@example.org",
      talkerSsrc: CLIENT_SSRC,
    });

    await stage.assign(await stage.startFloor(), "roles", roster, { ...traits, epoch: 2 });
    await until("Taken from both", () =>
      ordersOf(north, "roles").some((o) => o.epoch === 2 && o.kind?.$case === "deliver"),
    );
    const memberships = ordersOf(north, "roles").flatMap(({ kind }) =>
      kind?.$case === "membership" ? kind.value : [],
    );
    expect(memberships.length).toBeGreaterThan(1);
    for (const membership of memberships) {
      expect(membership).toMatchObject({ ...traits, oneManyOne: { distinguished: ["desk"] } });
    }
    const takens = north.told("roles", "bo").filter(({ kind }) => kind === "taken");
    expect(takens.length).toBeGreaterThan(0);
    for (const taken of takens) {
      expect(taken).toMatchObject({ uri: "sip:anonymous@anonymous.invalid", displayName: "", talkerSsrc: 0xffffffff });
    }
    expect(historyTopic(group, "roles")).toEqual(["session", `sip:poc-factory@${"x".repeat(239)}`, "roles"]);
  });

  it("shows an anonymous talker only as session control shows it", async () => {
    const shownAs = { address: "sip:anonymous-2@anonymous.invalid", displayName: "Fox" };
    await stage.assign(await stage.startFloor(), "masked", [{ ...member("sip:ann@example.org"), shownAs }, bo]);
    await until("the membership", () => north.sessions.has("masked"));
    north.say("masked", "sip:ann@example.org", { kind: "request", text: "ann" });
    expect(await lastTold(north, "masked", "bo", "taken")).toMatchObject({ uri: shownAs.address, displayName: "Fox" });
    expect(JSON.stringify(north.told("masked", "bo"))).not.toContain("ann");
  });

  it("revokes and denies with reason 6 while any relay has no room, across a take-over", async () => {
    const first = await stage.startFloor();
    await stage.assign(first, "full", [caller, bo, far]);
    await lastTold(south, "full", "far", "taken");
    south.congest("full", true);
    expect(await lastTold(north, "full", "ann", "revoke")).toMatchObject({ reason: 6 });
    expect(await metric(first, "floor_outcomes_total", { reason: "no_resources", profile: "basic" })).toBe(1);
    north.say("full", "ann", RELEASE);
    await lastTold(north, "full", "bo", "idle");

    await stage.assign(await stage.startFloor(), "full", [caller, bo, far], { epoch: 2 });
    north.congest("full", false);
    north.say("full", "bo", REQUEST);
    expect(await lastTold(north, "full", "bo", "deny")).toMatchObject({ reason: 6 });
    south.congest("full", false);
    south.say("full", "far", REQUEST);
    await lastTold(south, "full", "far", "granted");
    await until("history", async () => (await stage.history("full")).includes("denied bo (no resources)"));
  });

  it("forgets a relay's congestion once the session has left that relay", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "fled", [ann, bo, far]);
    await lastTold(south, "fled", "far", "idle");
    south.congest("fled", true);
    south.say("fled", "far", REQUEST);
    await lastTold(south, "fled", "far", "deny");
    await stage.assign(floor, "fled", [ann, bo]);
    north.say("fled", "ann", REQUEST);
    await talks(north, "fled", "ann");
  });
});

describe("its relays", () => {
  it("has one stream to each, makes them peers, and moves a talker between them", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "other", [ann, far]);
    await stage.assign(floor, "span", [caller, far]);
    await lastTold(south, "span", "far", "taken");
    await until("peers", () => [north, south].every((relay) => relay.sessions.get("span")?.membership.peers.length));
    expect(north.sessions.get("span")?.membership).toEqual({
      seats: [{ participant: "ann", leg: "ann@north" }],
      peers: [south.trunk],
      group: GROUP,
    });
    expect(south.sessions.get("span")).toMatchObject({ gate: { talker: "ann" }, membership: { peers: [north.trunk] } });
    expect(await metric(floor, "floor_relay_streams", { state: "up" })).toBe(2);
    expect(north.sessions.get("span")?.floor).toBe(north.sessions.get("other")?.floor);

    await stage.assign(floor, "span", [member("ann", { relays: ["north", "south"] }), far]);
    await lastTold(south, "span", "ann", "granted");
    await stage.assign(floor, "span", [member("ann", { relays: ["south"] }), far]);
    await until(
      "north to be left",
      () => !north.sessions.has("span") && !south.sessions.get("span")?.membership.peers.length,
    );
    south.say("span", "ann", RELEASE);
    await lastTold(south, "span", "far", "idle");
  });

  it("after a break, says again how things stand, and detaches what ended meanwhile", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "break", [ann, far]);
    await stage.assign(floor, "ended", [ann, bo]);
    await Promise.all([lastTold(north, "ended", "ann", "idle"), lastTold(south, "break", "far", "idle")]);
    north.mute = true;
    north.breakStreams();
    await until("a new stream", () => north.calls.size > 0);
    south.say("break", "far", REQUEST);
    await lastTold(south, "break", "far", "granted");
    await stage.assign(floor, "ended", [], { released: true });
    const [seen, toldFar] = [ordersOf(north, "break").length, south.told("break", "far").length];

    north.mute = false;
    for (const call of north.calls) north.welcome(call);
    await lastTold(north, "break", "ann", "taken");
    expect(ordersOf(north, "break").slice(seen)).toMatchObject([
      { kind: { $case: "membership", value: { peers: [south.trunk] } } },
      { kind: { $case: "gate", value: { talker: "far" } } },
      { kind: { $case: "deliver" } },
    ]);
    expect([north.sessions.has("ended"), south.told("break", "far").length]).toEqual([false, toldFar]);
    expect(await metric(floor, "floor_relay_stream_breaks_total")).toBe(1);
  });

  it("gives no order to another relay at the same address, and forgets one that is gone", async () => {
    const third = await ScriptedRelay.start(stage.nats, 1003);
    third.name = "media-relay-restarted";
    const floor = await stage.startFloor({ suspectAfter: "600ms" });
    await stage.assign(floor, "gone", [ann, member("bo", { relays: [third.id] })]);
    await until(
      "the stream to be given up",
      async () => (await metric(floor, "floor_relay_stream_breaks_total")) === 1,
    );
    await third.stop();
    expect([third.orders, await metric(floor, "floor_relay_streams")]).toEqual([[], 2]);
    await stage.assign(floor, "gone", [ann, bo]);
    await until("it to be forgotten", async () => (await metric(floor, "floor_relay_streams")) === 1);
  });
});

describe("a second instance", () => {
  async function busySession(session: string, roster = [caller, bo, cy], settings = {}) {
    const [first, second] = await Promise.all([stage.startFloor(), stage.startFloor(settings)]);
    await stage.assign(first, session, roster);
    await talks(north, session, "ann");
    north.say(session, "bo", REQUEST);
    await until("the log", async () => (await stage.logged(session)).queue.length === 1);
    return [first, second] as const;
  }
  const gatesOf = (relay: ScriptedRelay, session: string, inEpoch: number) =>
    ordersOf(relay, session).flatMap(({ epoch, kind }) =>
      epoch === inEpoch && kind?.$case === "gate" ? [kind.value.talker] : [],
    );

  it("goes on with the talker and the queue of one that died, and never parts the relays", async () => {
    const roster = [caller, bo, far];
    const [first, second] = await busySession("crash", roster);
    await first.stop();
    await stage.assign(second, "crash", roster, { epoch: 2 });
    await until("the gates", () => [north, south].every((relay) => relay.sessions.get("crash")?.gateEpoch === 2));
    expect(gatesOf(north, "crash", 2)).toEqual(["ann"]);
    const memberships = ordersOf(north, "crash").filter(
      ({ epoch, kind }) => epoch === 2 && kind?.$case === "membership",
    );
    expect(memberships).toMatchObject([{ kind: { value: { peers: [south.trunk] } } }]);
    north.say("crash", "ann", RELEASE);
    await lastTold(north, "crash", "bo", "granted");
    expect(await metric(second, "floor_take_overs_total")).toBe(1);
  });

  it("adopts a gate that is ahead of the log, and hears what was said while it took over", async () => {
    const [first, second] = await busySession("ahead");
    await first.stop();
    north.sessions.get("ahead")!.gate = { turn: 3, talker: "bo" };
    const notify = north.notify;
    north.notify = (session, kind) => {
      north.notify = notify;
      north.notify(session, kind);
      north.say(session, "cy", REQUEST);
    };
    await stage.assign(second, "ahead", [caller, bo, cy], { epoch: 2 });
    expect(await lastTold(north, "ahead", "cy", "queue-status")).toMatchObject({ position: 1 });
    expect(gatesOf(north, "ahead", 2)).toEqual(["bo"]);
  });

  it("opens a floor that never reached the log, with the talker that the relay has", async () => {
    const floor = await stage.startFloor();
    north.sessions.set("unlogged", {
      epoch: 1,
      gateEpoch: 1,
      gate: { turn: 3, talker: "bo" },
      membership: { seats: [], peers: [] },
    });
    await stage.assign(floor, "unlogged", [caller, bo], { epoch: 2 });
    await lastTold(north, "unlogged", "ann", "taken");
    expect(gatesOf(north, "unlogged", 2)).toEqual(["bo"]);
  });

  it("goes on without a relay that does not answer, and brings it in later", async () => {
    const roster = [caller, bo, far];
    const [first, second] = await busySession("slow", roster, { floorTakeOverPatience: "100ms" });
    await first.stop();
    await until("the old stream to end", () => south.calls.size === 0);
    south.mute = true;
    await stage.assign(second, "slow", roster, { epoch: 2 });
    await until("north", () => north.sessions.get("slow")?.gateEpoch === 2);
    north.say("slow", "ann", RELEASE);
    await talks(north, "slow", "bo");
    await until("the new stream", () => south.calls.size > 0);
    south.mute = false;
    for (const call of south.calls) south.welcome(call);
    await talks(south, "slow", "bo");
    await until("peers", () => north.sessions.get("slow")?.membership.peers.length === 1);
  });

  it("takes the sessions of one that drains, which arbitrates until then", async () => {
    const [first, second] = await busySession("drain");
    await stage.assign(first, "legless", []);
    await until("the two to meet", () => first.context.fleet.member(second.id));
    let drained = false;
    const draining = first.drain().then(() => (drained = true));
    north.say("drain", "ann", RELEASE);
    await lastTold(north, "drain", "bo", "granted");
    expect(drained).toBe(false);
    await stage.assign(second, "drain", [caller, bo, cy], { epoch: 2 });
    await stage.assign(second, "legless", [], { epoch: 2 });
    await draining;
    expect(await holdsNothing(first)).toBe(true);
    await until("the gate", () => north.sessions.get("drain")?.gateEpoch === 2);
    expect(gatesOf(north, "drain", 2)).toEqual(["bo"]);
    expect(await stage.history("drain")).toContain("granted bo (from queue)");
  });

  it("does not keep the last instance from leaving", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "last", [ann, bo]);
    const waited = new Promise((resolve) => setImmediate(resolve, "waited"));
    expect(await Promise.race([floor.drain(), waited])).toBeUndefined();
  });

  it("silences a predecessor that loses the log, even if no relay tells it", async () => {
    const [first, second] = await busySession("fenced");
    north.mute = true;
    await stage.assign(second, "fenced", [member("bo", { relays: ["south"] }), far], { epoch: 2 });
    await until("the log", async () => (await stage.logged("fenced")).epoch === 2);
    north.say("fenced", "cy", REQUEST);
    await until("the first to give up", () => holdsNothing(first));
    north.mute = false;
    expect(await stage.logged("fenced")).toMatchObject({ epoch: 2, instance: second.id });
    expect(await stage.history("fenced")).toContain("queued cy");
    await stage.assign(first, "fenced", [caller, bo, cy]);
    expect(await holdsNothing(first)).toBe(true);
  });

  it("hands a session back to an instance that still believes it has it", async () => {
    const [first, second] = await busySession("back");
    await stage.assign(second, "back", [caller, bo, cy], { epoch: 2 });
    north.say("back", "cy", REQUEST);
    await until("the log", async () => (await stage.logged("back")).queue.length === 2);
    await stage.assign(first, "back", [caller, bo, cy], { epoch: 3 });
    north.say("back", "ann", RELEASE);
    north.say("back", "bo", RELEASE);
    await lastTold(north, "back", "cy", "granted");
  });

  it("is not made to take a session by a late assignment", async () => {
    const [first, second] = await busySession("tardy");
    await stage.assign(first, "tardy", [caller, bo, cy], { epoch: 3 });
    await until("the log", async () => (await stage.logged("tardy")).epoch === 3);
    await stage.assign(second, "tardy", [far], { epoch: 2 });
    await until("the second to give up", () => holdsNothing(second));
    expect(await stage.logged("tardy")).toMatchObject({ epoch: 3, queue: [{ participant: "bo" }] });
  });

  it("clears away a released session that it never ran, which no late assignment revives", async () => {
    const [first, second] = await busySession("over");
    await first.stop();
    await stage.assign(second, "over", [], { epoch: 2, released: true });
    await until("the relay to forget it", () => !north.sessions.has("over"));
    await until("the live stream to be empty", () => stage.leftTheLog("over"));
    expect((await stage.history("over")).slice(-2)).toEqual(["burstEnded ann (session ended)", "closed"]);

    for (const epoch of [2, 1]) {
      const woken = await stage.startFloor();
      await stage.assign(woken, "over", [caller, bo], { epoch });
      await until("it to be given up", async () => (await holdsNothing(woken)) && !north.sessions.has("over"));
    }
    await until(
      "it to be closed again",
      async () => (await stage.history("over")).filter((event) => event === "closed").length === 2,
    );
    await until("the live stream to be empty", () => stage.leftTheLog("over"));
    expect(gatesOf(north, "over", 2)).toEqual([]);
  });

  it("finds out, once it is in touch with the fleet, that an idle session has ended elsewhere", async () => {
    const [first, second] = await Promise.all([stage.startFloor(), stage.startFloor()]);
    await stage.assign(first, "missed", []);
    await until("the log", async () => (await stage.logged("missed")).epoch === 1);
    await stage.assign(second, "missed", [], { epoch: 2, released: true });
    await until("the log", async () => (await stage.logged("missed")).epoch !== 1);
    // What a pause of its process does to its view of the fleet, without stopping the test's own.
    let looks = 0;
    Object.defineProperty(first.context.fleet, "settled", { get: () => looks++ > 0 });
    await until("the first to give up", () => holdsNothing(first));
  });
});

describe("with NATS away", () => {
  it("changes talkers and reconnects to a relay, and the log catches up afterwards", async () => {
    const floor = await stage.startFloor();
    await stage.assign(floor, "away", [caller, bo]);
    await talks(north, "away", "ann");
    await stage.nats.kill();
    north.say("away", "bo", REQUEST);
    north.say("away", "ann", RELEASE);
    await lastTold(north, "away", "bo", "granted");
    north.breakStreams();
    await until("a new stream", () => north.sessions.get("away")?.floor);
    north.say("away", "bo", RELEASE);
    await lastTold(north, "away", "ann", "idle");
    expect(floor.ready()).toBe(true);

    await stage.nats.revive();
    await until("history", async () => (await stage.history("away").catch(() => [])).length === 7);
    expect((await stage.history("away")).slice(3)).toEqual([
      "queued bo",
      "burstEnded ann (released)",
      "granted bo (from queue)",
      "burstEnded bo (released)",
    ]);
    expect(await stage.logged("away")).toMatchObject({ turn: 4, phase: { $case: "idle" } });
  });
});

it("tells one relay to send a channel and all of its key, in every membership of a take-over too", async () => {
  const [first, second] = [await stage.startFloor(), await stage.startFloor()];
  const memberships = (relay: ScriptedRelay, epoch: number) =>
    ordersOf(relay, "channel").flatMap((order) =>
      order.epoch === epoch && order.kind?.$case === "membership" ? [order.kind.value] : [],
    );
  await stage.assign(first, "channel", [caller, bo, cy], { channel: channelFrom(south.id) });
  await talks(south, "channel", "ann");
  await until("the log to have the channel", async () => (await stage.logged("channel")).channel);

  const channel = channelFrom(south.id, 2);
  await stage.assign(second, "channel", [caller, bo], { epoch: 2, channel });
  expect(memberships(south, 2)).toMatchObject([
    { seats: [], peers: [north.trunk], channel: channel.channel, sendsChannel: true },
  ]);
  expect(memberships(north, 2)).toMatchObject([
    { seats: [{}, {}], peers: [south.trunk], channel: channel.channel, sendsChannel: false },
  ]);

  await stage.assign(first, "channel", [caller, bo], { epoch: 3, channel: channelFrom(north.id, 3) });
  await until("the former sender to be let go", () => !south.sessions.has("channel"));
  expect(memberships(north, 3)).toMatchObject([{ peers: [], channel: { keyGeneration: 3 }, sendsChannel: true }]);
});
