import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { CREDIT_MS, NAMED_MS, type Occupant, Room } from "./room.ts";

const occupant = (sessionId: string, precedence: number, legs: number, isTalking = false): Occupant => ({
  sessionId,
  group: "g",
  precedence,
  legs,
  isTalking,
});
function named(legs: number, occupants: Occupant[], { room = new Room(5000), load = 0.9, now = 0, totalFor } = {}) {
  return room.make({ precedence: 2, legs, totalFor }, occupants, load, now).sessions.map(({ sessionId }) => sessionId);
}

describe("making room (Control Plane 5.8)", () => {
  it("names the lowest precedence first, among equals idle before talking, and never an equal", () => {
    const all = [
      occupant("peer", 2, 9),
      occupant("premium", 1, 9),
      occupant("talking", 0, 9, true),
      occupant("idle", 0, 2),
    ];
    expect(named(99, all)).toEqual(["idle", "talking", "premium"]);
    expect(named(2, all)).toEqual(["idle"]);
  });

  it("names as few as possible, and the smallest that will do", () => {
    const all = [2, 3, 5, 9].map((legs) => occupant(`of ${legs}`, 0, legs));
    expect([named(4, all), named(12, all)]).toEqual([["of 5"], ["of 9", "of 3"]]);
  });

  it("counts the room that there is below a load of 0.9", () => {
    const all = [2, 9].map((legs) => occupant(`of ${legs}`, 0, legs));
    expect([named(10, all, { load: 0.8 }), named(12, all, { load: 0.8 })]).toEqual([[], ["of 2"]]);
  });

  it("names the same again for a while, though a better choice has come", () => {
    const room = new Room(5000);
    const all = [occupant("premium", 1, 2), occupant("basic", 0, 2)];
    expect(named(2, all.slice(0, 1), { room })).toEqual(["premium"]);
    expect(named(2, all, { room, now: NAMED_MS })).toEqual(["premium"]);
    expect(named(2, all, { room, now: 2 * NAMED_MS + 1 })).toEqual(["basic"]);
  });

  it("counts the legs that have already closed for the session that asks again, for a while and for no other", () => {
    const room = new Room(5000);
    const crowd = occupant("crowd", 1, 17);
    const totalFor = "urgent";
    expect(named(1, [crowd, occupant("basic", 0, 2)], { room, totalFor })).toEqual(["basic"]);
    expect(named(2, [crowd, occupant("basic", 0, 1)], { room, totalFor, now: 10 })).toEqual(["basic"]);
    expect(named(2, [crowd], { room, totalFor, now: 20 })).toEqual([]);
    for (const other of ["another", undefined])
      expect(named(2, [crowd], { room, totalFor: other, now: 30 })).toEqual(["crowd"]);
    expect(named(3, [crowd], { room, totalFor, now: 40 })).toEqual(["crowd"]);
    expect(named(2, [crowd], { room, totalFor, now: CREDIT_MS + 1 })).toEqual(["crowd"]);
  });

  it("names enough or all that it may, at most 16, and nothing more when asked again", async () => {
    const sessions = fc.array(fc.tuple(fc.nat(3), fc.nat(6), fc.boolean()), { maxLength: 50, size: "max" });
    const property = fc.property(sessions, fc.nat(120), (drawn, legs) => {
      const room = new Room(5000);
      const all = drawn.map((each, index) => occupant(String(index), ...each));
      const lower = all.filter((each) => each.precedence < 2 && each.legs > 0);
      const first = named(legs, all, { room });
      const freed = first.reduce((sum, id) => sum + lower.find(({ sessionId }) => sessionId === id)!.legs, 0);
      expect(first.length).toBeLessThanOrEqual(16);
      if (freed < legs) expect(first).toHaveLength(Math.min(16, lower.length));
      const changed = all.map((each) => ({ ...each, isTalking: !each.isTalking }));
      expect(first).toEqual(expect.arrayContaining(named(legs, changed, { room, now: 100 })));
    });
    await fc.assert(property, { seed: 16 });
  });
});
