import { QOE_PROFILES } from "@talkburst/contracts";
import * as fc from "fast-check";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { type ModelClient, ModelNetwork, ModelRelay } from "../testing/model-network.ts";
import { isExchange } from "./pages.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const KEEPS = { keepsOpening: true };
const TAKEN = "taken by ann";
const pass = (milliseconds: number) => void vi.advanceTimersByTime(milliseconds);
const range = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const speech = ({ heard }: ModelClient) => heard.filter((each) => typeof each === "number");
const timeOf = ({ heard, times }: ModelClient, what: number | string) => times[heard.lastIndexOf(what)]!;

function talk(talker: ModelClient, first: number, last: number, payload?: string) {
  for (const sequence of range(first, last)) {
    talker.say(sequence & 0xffff, payload);
    pass(20);
  }
}

/** Ann has called, and has the floor while nobody has joined. */
function opened(settings: Record<string, string> = {}, traits = {}) {
  const network = new ModelNetwork();
  const west = new ModelRelay(network, settings);
  const ann = west.call("ann");
  west.seat(["ann"], { ...KEEPS, ...traits });
  west.gate(1, "ann");
  return { network, west, ann, counters: west.relay.counters };
}

describe("a listener that catches up (RFC 4964)", () => {
  it("hears bursts that are over, each between its Taken and its Idle, at their pace and without the silences", () => {
    const { west, ann, counters } = opened();
    talk(ann, 1, 10);
    pass(300);
    talk(ann, 11, 20);
    west.gate(2);
    pass(20_000);
    west.gate(3, "ann");
    pass(1000);
    talk(ann, 21, 30);
    west.gate(4);
    const bo = west.call("bo");
    west.seat(["ann", "bo+"]);
    west.tell("bo", "idle");
    pass(5000);

    expect(bo.heard).toEqual([TAKEN, ...range(1, 20), "idle", TAKEN, ...range(21, 30), "idle"]);
    expect([timeOf(bo, 10) - timeOf(bo, 1), timeOf(bo, 11) - timeOf(bo, 10)]).toEqual([180, 320]);
    expect([timeOf(bo, 21) - timeOf(bo, 20), timeOf(bo, "idle") - timeOf(bo, 30)]).toEqual([40, 20]);
    expect([counters.catchUps.caught_up, west.relay.allowance.bytes, vi.getTimerCount()]).toEqual([1, 0, 0]);
  });

  it("is live at once if nothing has been said, and so is one that does not catch up", () => {
    const { west, ann } = opened();
    const [bo, cy] = [west.call("bo"), west.call("cy")];
    west.seat(["ann", "bo+"], KEEPS);
    talk(ann, 1, 1);
    west.seat(["ann", "bo+", "cy"], KEEPS);
    ann.say(2);
    pass(2);
    expect([bo.heard, cy.heard]).toEqual([[1, 2], [2]]);
  });

  it("may latch after the invitations are over, and gets Taken first though its floor port latches last", () => {
    const { west, ann } = opened();
    const [bo, cy] = [west.call("bo", { behindNat: true }), west.call("cy", { behindNat: true })];
    talk(ann, 1, 5);
    west.seat(["ann", "bo+", "cy+"]);
    west.tell("bo", TAKEN);
    talk(ann, 6, 50);
    bo.latch("rtp");
    talk(ann, 51, 55);
    bo.latch("floor");
    pass(5000);
    cy.latch("rtp");
    talk(ann, 56, 56);
    expect([bo.heard, cy.heard]).toEqual([[TAKEN, ...range(1, 56)], [56]]);
  });

  it("skips to live when it asks for the floor, and is answered before it is told how the floor stands", () => {
    const { west, ann, counters } = opened();
    talk(ann, 1, 50);
    const [bo, cy] = [west.call("bo"), west.call("cy")];
    west.seat(["ann", "bo+", "cy+"]);
    west.gate(2, "di");
    pass(85);
    bo.request();
    pass(1);
    west.tell("bo", "deny");
    west.order({ $case: "decided", value: "bo" });
    west.gate(3, "cy");
    west.tell("cy", "granted");
    pass(1);
    talk(cy, 100, 101);
    expect(bo.heard).toEqual([TAKEN, 1, 2, 3, "deny", "taken by di", "taken by cy", 100, 101]);
    expect([cy.heard, counters.catchUps.skipped]).toEqual([[TAKEN, 1, 2, 3, "granted"], 2]);
  });

  it("is sent nothing on hold, and is live after it", () => {
    const { west, ann } = opened();
    talk(ann, 1, 50);
    const bo = west.call("bo");
    west.seat(["ann", "bo+"]);
    pass(65);
    bo.put({ receives: false });
    talk(ann, 51, 60);
    bo.put({});
    talk(ann, 61, 61);
    expect(speech(bo)).toEqual([1, 2, 61]);
  });

  it("goes on where it was on a second leg and under a new floor, which decides about newcomers", () => {
    const { west, ann } = opened();
    talk(ann, 1, 20);
    const [bo, moved, cy, di] = [west.call("bo"), west.call("bo/2"), west.call("cy"), west.call("di")];
    west.seat(["ann", "bo+"], KEEPS);
    pass(125);
    west.seat(["ann", "bo/2"], KEEPS);
    west.epoch++;
    west.seat(["ann", "bo/2?", "cy?", "di?"], KEEPS);
    pass(500);
    west.seat(["ann", "bo/2+", "cy+", "di"], KEEPS);
    west.gate(1, "ann");
    talk(ann, 21, 22);
    pass(2000);
    expect([[...speech(bo), ...speech(moved)], speech(cy), speech(di)]).toEqual([range(1, 22), range(1, 22), [21, 22]]);
  });

  it("hears an ordinary talker of a 1-many-1 session only if it is distinguished", () => {
    const roles = (...distinguished: string[]) => ({ oneManyOne: { distinguished } });
    const { west, ann } = opened({}, roles());
    talk(ann, 1, 3);
    west.seat(["ann"], { ...KEEPS, ...roles("ann") });
    west.gate(2, "ann");
    talk(ann, 4, 6);
    west.gate(3);
    const [bo, desk] = [west.call("bo"), west.call("desk")];
    west.seat(["bo+", "desk+"], roles("desk"));
    pass(1000);
    expect(desk.heard).toEqual([TAKEN, 1, 2, 3, TAKEN, 4, 5, 6, "idle"]);
    expect(bo.heard).toEqual([TAKEN, 4, 5, 6, "idle"]);
  });

  it("holds its ear for the burst that it hears, though that is over, and yields to a primary session", () => {
    const { west, ann } = opened();
    talk(ann, 1, 20);
    west.gate(2);
    const ear = { id: "bo", primary: false, locked: false };
    const [bo, other, cy] = [west.call("bo", { ear }), west.call("bo/other", { ear }), west.call("cy")];
    const first = west.call("bo/first", { ear: { ...ear, primary: true } });
    west.seat(["bo/other", "cy"], {}, "other");
    west.seat(["bo/first", "di"], {}, "first");
    west.seat(["ann", "bo+"]);
    pass(65);
    west.gate(1, "cy", "other");
    talk(cy, 101, 103);
    west.gate(1, "di", "first");
    pass(1000);
    expect([speech(bo), speech(other), first.heard]).toEqual([range(1, 5), [], ["taken by di"]]);
  });

  it("hears no more once its session is shed", () => {
    const { west, ann, counters } = opened({ packetBudget: "150" });
    talk(ann, 1, 20);
    const [bo] = [west.call("bo"), west.call("cy"), west.call("di")];
    west.seat(["ann", "bo+"], KEEPS);
    pass(65);
    west.seat(["cy", "di", "ed"], { qoe: { profile: QOE_PROFILES.professional, mandatory: false } }, "urgent");
    west.gate(1, "ed", "urgent");
    talk(ann, 21, 40);
    expect([speech(bo), counters.droppedOpenings.congested, west.relay.allowance.bytes]).toEqual([[1, 2], 1, 0]);
  });

  it("shares its sends with all who join in the same fifth of a second: 1,000 listeners in 10 s", () => {
    const { network, west, ann } = opened();
    talk(ann, 1, 20);
    west.gate(2);
    const legs = ["ann"];
    const listeners = range(1, 100).flatMap((step) => {
      const joining = range(1, 10).map((each) => `${step}.${each}`);
      const clients = joining.map((id) => west.call(id));
      legs.push(...joining.map((id) => `${id}+`));
      west.seat(legs, KEEPS);
      pass(100);
      return clients;
    });
    pass(1000);
    expect(new Set(listeners.map(({ heard }) => heard.join()))).toEqual(
      new Set([[TAKEN, ...range(1, 20), "idle"].join()]),
    );
    expect(network.sends).toBeLessThanOrEqual(20 + 51 * 22);
  });
});

describe("an opening", () => {
  it("is dropped when it grows too long, which costs those who have begun no word", () => {
    const { west, ann, counters } = opened({ longestOpening: "1s" });
    const [bo, cy] = [west.call("bo"), west.call("cy")];
    talk(ann, 1, 10);
    west.seat(["ann", "bo+"], KEEPS);
    talk(ann, 11, 200);
    expect(west.relay.allowance.bytes).toBeLessThan(15 * 300);
    west.seat(["ann", "bo+", "cy+"], KEEPS);
    talk(ann, 201, 202);
    pass(1000);
    expect([speech(bo), speech(cy), west.relay.allowance.bytes]).toEqual([range(1, 202), [201, 202], 0]);
    expect([counters.droppedOpenings.too_long, counters.catchUps]).toEqual([
      1,
      { caught_up: 1, skipped: 0, missed: 1 },
    ]);
  });

  it.each([{ longestOpening: "0" }, { openingBytes: "2000" }])("is not heard with %o", (settings) => {
    const { west, ann } = opened(settings);
    talk(ann, 1, 10);
    const bo = west.call("bo");
    west.seat(["ann", "bo+"], KEEPS);
    talk(ann, 11, 11);
    expect([bo.heard, west.relay.allowance.bytes]).toEqual([[11], 0]);
  });

  it("is freed with its session", () => {
    const { west, ann } = opened();
    talk(ann, 1, 10);
    west.call("bo");
    west.seat(["ann", "bo+"]);
    pass(50);
    west.order({ $case: "detach", value: true });
    pass(500);
    expect([west.relay.allowance.bytes, vi.getTimerCount()]).toEqual([0, 0]);
  });
});

describe("a late listener on a relay that is new to the session", () => {
  function spread(network: ModelNetwork, west: ModelRelay) {
    const east = new ModelRelay(network);
    const bo = east.call("bo");
    east.seat(["bo+"], { peers: [west.relay.trunk] });
    east.gate(1, "ann");
    return { east, bo };
  }

  it("hears every packet once, however late the talker's relay learns of its own, and whatever the trunk loses", async () => {
    const scene = fc.record({
      first: fc.constantFrom(1, 65_500),
      before: fc.nat(60),
      unaware: fc.nat(8),
      bytes: fc.constantFrom(30, 160, 1400),
      losses: fc.array(fc.boolean(), { maxLength: 12 }),
    });
    const property = fc.property(scene, ({ first, before, unaware, bytes, losses }) => {
      const { network, west, ann } = opened();
      const [payload, fates, joinedAt] = ["x".repeat(bytes), [...losses], first + before];
      network.loses = (_, packet) => isExchange(packet) && fates.pop() === true;
      const middle = new ModelRelay(network);
      west.seat(["ann"], { ...KEEPS, peers: [middle.relay.trunk] });
      middle.seat([], { ...KEEPS, peers: [west.relay.trunk] });
      talk(ann, first, joinedAt - 1, payload);

      const east = new ModelRelay(network);
      const [bo, peers] = [east.call("bo"), [west, middle, east].map(({ relay }) => relay.trunk)];
      east.seat(["bo+"], { peers });
      east.gate(1, "ann");
      middle.seat([], { peers });
      talk(ann, joinedAt, joinedAt + unaware - 1, payload);
      west.seat(["ann"], { peers });
      talk(ann, joinedAt + unaware, first + 99, payload);
      for (const each of [west, middle, east]) each.gate(2);
      pass(6000);
      expect(bo.heard).toEqual([TAKEN, ...range(first, first + 99).map((each) => each & 0xffff), "idle"]);
      expect([west, middle, east].map(({ relay }) => relay.allowance.bytes)).toEqual([0, 0, 0]);
    });
    await fc.assert(property, { seed: 6, numRuns: 30 });
  });

  it("starts live if the opening has been dropped", () => {
    const { network, west, ann } = opened({ longestOpening: "100ms" });
    talk(ann, 1, 10);
    const { east, bo } = spread(network, west);
    west.seat(["ann"], { peers: [east.relay.trunk] });
    pass(5);
    talk(ann, 11, 12);
    expect([bo.heard, east.relay.counters.droppedOpenings.not_fetched]).toEqual([[TAKEN, 11, 12], 1]);
  });

  it("waits a second for a relay that has died", () => {
    const { network, west, ann } = opened();
    talk(ann, 1, 10);
    west.relay.stop();
    const { bo } = spread(network, west);
    pass(1050);
    expect(bo.heard).toEqual([TAKEN]);
  });
});
