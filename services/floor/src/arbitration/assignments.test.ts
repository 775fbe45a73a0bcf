import { FloorEvent } from "@talkburst/contracts/arbitration";
import { describe, expect, it } from "vitest";
import { assignmentOf, GROUP, member } from "../testing/assignments.ts";
import { defaultRules, FloorRehearsal, given } from "../testing/floor-rehearsal.ts";
import { arbiter, outranks } from "./arbiter.ts";

const [ann, bo, cy, di] = [member("ann"), member("bo"), member("cy"), member("di")];
const all = [ann, bo, cy, di];
const crowd = (size: number) => Array.from({ length: size }, (_, index) => member(`p${index}`));
const gate = (gateEpoch: number, turn: number, talker?: string) => ({ gateEpoch, gate: { turn, talker } });

function takeOver(floor: FloorRehearsal, gates: ReturnType<typeof gate>[], roster = all, epoch = 2) {
  return floor.when({ kind: "take over", assignment: assignmentOf(roster, { epoch }), gates });
}

describe("assignments", () => {
  it("ignores a repeat, and one with a lower epoch or version", () => {
    const floor = new FloorRehearsal().has(all, { epoch: 2, version: 5 });
    for (const assignment of [
      assignmentOf(all, { epoch: 2, version: 5 }),
      assignmentOf([ann], { epoch: 2, version: 4 }),
      assignmentOf([ann], { epoch: 1, version: 9 }),
      assignmentOf([], { epoch: 1, version: 9, released: true }),
    ]) {
      floor.when({ kind: "assign", assignment });
      expect([floor.events, floor.effects]).toEqual([[], []]);
    }
  });

  it("stores only what differs", () => {
    const moved = member("bo", { relays: ["south"] });
    const floor = given(all).has([ann, moved, di, member("ed")]);
    expect(floor.events[0]?.kind?.value).toMatchObject({
      joined: [{ id: "ed" }],
      changed: [moved.id].map((id) => ({ id })),
      left: ["cy"],
    });
  });

  it("stores and sends as much for a burst among 2000 as among 200", () => {
    const cost = (size: number) => {
      const floor = given(crowd(size)).when(
        { kind: "request", participant: "p1" },
        { kind: "release", participant: "p1" },
      );
      return [floor.sent, floor.events.map((event) => FloorEvent.encode(event).finish().length)];
    };
    expect(cost(2000)).toEqual(cost(200));
  });

  it("files every event under its group and session, the last one too", () => {
    const { topicOf } = arbiter(defaultRules, "floor-a");
    const floor = given(all);
    const events = [...floor.events, ...floor.presses("ann").events, ...floor.has([], { released: true }).events];
    expect(new Set(events.map((event) => topicOf!("s1", event)!.join(" ")))).toEqual(new Set([`session ${GROUP} s1`]));
  });
});

describe("legs that move", () => {
  it("seats both legs, gives the new relay the gate, and lets the talker keep the floor with a fresh T1", () => {
    const floor = given(all).presses("ann").speaks("ann").after(3000);
    floor.has([member("ann", { relays: ["north", "south"] }), bo]);
    expect(floor.effects[0]).toMatchObject({ kind: "seat", vacated: [] });
    expect(floor.sent).toEqual(["gate: ann", "ann: granted"]);
    expect(floor.after(3999).sent).toEqual([]);
    floor.has([member("ann", { relays: ["south"] }), member("bo", { relays: ["south"] })]);
    expect(floor.effects[0]).toMatchObject({ kind: "seat", vacated: ["north"] });
    expect(floor.sent).toEqual(["ann: granted", "bo: taken by ann"]);
  });

  it("waits only a moment for a last packet that may have gone to the dead relay", () => {
    const moved = [member("ann", { relays: ["south"] }), bo];
    const orders = [
      given(all).presses("ann").has(moved).releases("ann", 99),
      given(all).presses("ann").releases("ann", 99).has(moved),
    ];
    for (const floor of orders) {
      expect(floor.after(199).stored).toEqual([]);
      expect(floor.after(1).stored).toEqual(["burstEnded ann (released)"]);
    }
  });

  it("keeps a place in the queue, and tells it to the new leg", () => {
    const floor = given(all)
      .presses("ann")
      .presses("bo")
      .has([ann, member("bo", { relays: ["south"] })]);
    expect(floor.sent).toEqual(["gate: ann", "bo: taken by ann", "bo: place 1"]);
  });

  it("tells a relay that is back how things stand, and gives a talker there a fresh T1", () => {
    const floor = given(all).presses("ann").after(3000).when({ kind: "relay back", relay: "north" });
    expect(floor.sent).toEqual(["gate: ann", "ann on north: granted", "all but ann on north: taken by ann"]);
    floor.after(3999).when({ kind: "relay back", relay: "south" });
    expect(floor.after(1).stored).toEqual(["burstEnded ann (silence)"]);
  });
});

describe("a take-over", () => {
  const logged = () => given(all).presses("ann").presses("bo").presses("cy").presses("di");

  it("keeps the talker, the queue and T2, and starts T1 afresh", () => {
    const floor = logged().speaksFor("ann", 20).after(2000);
    takeOver(floor, [gate(1, 1, "ann")]);
    expect(floor.stored).toEqual(["placed", "rosterChanged"]);
    expect(floor.sent.slice(0, 4)).toEqual(["gate: ann", "ann: granted", "all but ann: taken by ann", "bo: place 1"]);
    expect(floor.after(3999).sent).toEqual([]);
    expect(floor.after(0).speaksFor("ann", 5).stored).toEqual(["revoked ann (too long)"]);
  });

  it("keeps T9 and T4", () => {
    const floor = given(all).presses("ann").speaksFor("ann", 30).releases("ann").after(4000);
    expect(takeOver(floor, []).presses("ann").sent).toEqual(["ann: deny (retry after)"]);
    expect(floor.after(26_000).stored).toEqual(["retryAllowed ann", "inactive"]);
  });

  it("adopts the latest gate that is ahead of the log, and drops the requests that it has passed", () => {
    const floor = takeOver(logged(), [gate(1, 3, "bo"), gate(1, 5, "cy"), gate(0, 0)]);
    expect(floor.stored.slice(2)).toEqual([
      "burstEnded ann (take over)",
      "gateAdopted",
      "dequeued bo (take over)",
      "granted cy (adopted)",
    ]);
    expect(floor.effects.filter(({ kind }) => kind === "gate")).toEqual([
      { kind: "gate", gate: { turn: 5, talker: "cy" } },
    ]);
    expect(floor.sent.slice(-2)).toEqual(["di: place 1", "bo: not queued"]);
  });

  it("adopts a closed gate, which shows that the queue ran empty", () => {
    const floor = takeOver(logged(), [gate(1, 8)]);
    expect([floor.sent.slice(0, 2), floor.state.queue, floor.state.turn]).toEqual([
      ["gate: nobody", "all: idle"],
      [],
      8,
    ]);
  });

  it("keeps the queue when the adopted talker was not in it", () => {
    const floor = takeOver(logged(), [gate(1, 3, "ed")], [...all, member("ed", { implicitRequest: true })]);
    expect([floor.sent[0], floor.state.queue.length]).toEqual(["gate: ed", 3]);
  });

  it("goes on with the queue when the adopted talker has left", () => {
    expect(takeOver(logged(), [gate(1, 3, "ed")]).sent[0]).toBe("gate: bo");
  });

  it("adopts the gate of an epoch that never reached the log, whatever its turn", () => {
    const floor = given(all).presses("ann").releases("ann").presses("ann");
    expect(takeOver(floor, [gate(1, 3, "ann"), gate(2, 1, "bo")], all, 3).sent[0]).toBe("gate: bo");
  });

  it("goes by the log when a relay is behind it", () => {
    expect(takeOver(logged().releases("ann"), [gate(1, 1, "ann")]).sent[0]).toBe("gate: bo");
    expect(takeOver(takeOver(logged(), []), [gate(1, 9, "di")], all, 3).sent[0]).toBe("gate: ann");
  });

  it("does not open a floor that the log lacks, unless told to, and then spends no implicit request twice", () => {
    const roster = [member("ann", { implicitRequest: true }), bo];
    const floor = takeOver(new FloorRehearsal(), [gate(1, 2)], roster);
    expect(floor.events).toEqual([]);
    floor.when({ kind: "assign", assignment: assignmentOf(roster, { epoch: 2 }), gates: [gate(1, 2)] });
    expect(floor.sent).toEqual(["gate: nobody", "all: idle"]);
  });

  it("leaves the floor of another instance alone", () => {
    const { state, now } = logged();
    const other = arbiter(defaultRules, "floor-b");
    expect(other.deadline!(state)).toBeUndefined();
    expect(other.proceed!(state, now + 60_000)).toEqual({});
    expect(other.decide(state, { kind: "release", participant: "ann" }, now)).toEqual({});
    expect(other.decide(state, { kind: "assign", assignment: assignmentOf([], { version: 9 }) }, now).events).toEqual(
      [],
    );
  });

  it("gives the log to the higher epoch, and never writes over a floor that is closed or gone", () => {
    const [first, second] = [logged().state, takeOver(logged(), []).state];
    expect([outranks(second, first), outranks(first, second)]).toEqual([true, false]);
    expect(outranks(second, logged().has([], { released: true }).state)).toBe(false);
    expect(outranks(second, new FloorRehearsal().state)).toBe(false);
  });
});
