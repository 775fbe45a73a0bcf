import * as fc from "fast-check";
import { expect, it } from "vitest";
import { tagOf } from "../packets/trunk.ts";
import { TalkGate, TRAILING_MS } from "./talk-gate.ts";

const stamp = (turn: number, talker: string, epoch = 1) => ({ epoch, turn, talker: tagOf(talker) });

it("ignores a gate that is older by (epoch, turn)", () => {
  const gate = new TalkGate();
  gate.order(2, { turn: 3, talker: "ann" }, 0);
  expect([gate.order(2, { turn: 2, talker: "bo" }, 0), gate.order(1, { turn: 9, talker: "bo" }, 0)]).toEqual([
    false,
    false,
  ]);
  expect([gate.admitLocal("ann"), gate.admitLocal("bo")]).toEqual([stamp(3, "ann", 2), undefined]);
});

it("lets a talker's last packets trail its turn over the trunk, but only briefly", () => {
  const gate = new TalkGate();
  gate.order(1, { turn: 1, talker: "ann" }, 0);
  gate.order(1, { turn: 2 }, 1000);
  expect(gate.admitStamped(stamp(1, "ann"), 1, 1000 + TRAILING_MS - 1)).toBe(true);
  expect(gate.admitStamped(stamp(1, "ann"), 1, 1000 + TRAILING_MS)).toBe(false);
});

it("does not follow a superseded floor by way of another relay", () => {
  const gate = new TalkGate();
  gate.order(1, { turn: 1, talker: "ann" }, 0);
  expect(gate.admitStamped(stamp(2, "bo"), 2, 0)).toBe(false);
  expect(gate.admitLocal("ann")).toBeDefined();
});

it("plays talkers in the floor's order and loses nothing of the latest, however orders and packets race", async () => {
  const talkers = fc.array(fc.constantFrom("ann", "bo", "cy", undefined), { minLength: 1, maxLength: 8 });
  const steps = fc.array(fc.tuple(fc.constantFrom("order", "trunk", "local"), fc.nat(7), fc.nat(150)), {
    maxLength: 60,
    size: "max",
  });
  const property = fc.property(talkers, steps, (turns, events) => {
    const gate = new TalkGate();
    let [now, ordered, latest, playing] = [0, 0, 0, 0];
    for (const [event, pick, pause] of events) {
      now += pause;
      if (event === "order") {
        if (ordered < turns.length) gate.order(1, { turn: ++ordered, talker: turns[ordered - 1] }, now);
        latest = Math.max(latest, ordered);
        continue;
      }
      const turn = event === "local" ? ordered : (pick % turns.length) + 1;
      const talker = turns[turn - 1];
      if (talker === undefined) continue;
      const heard = event === "local" ? !!gate.admitLocal(talker) : gate.admitStamped(stamp(turn, talker), 1, now);
      latest = Math.max(latest, turn);
      if (turn === latest) expect(heard).toBe(true);
      if (!heard) continue;
      playing = turns.indexOf(talker, playing);
      expect(playing >= 0 && playing < latest).toBe(true);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
