import * as fc from "fast-check";
import { expect, it } from "vitest";
import { burstEnded, granted, placed, Records } from "./records.fixture.ts";
import { Timeline } from "./timeline.ts";

const session = new Records("s1");

function play(records, timeline = new Timeline()) {
  for (const record of records) timeline.add(record);
  const entries = [];
  for (let head = timeline.peek(true); head; head = timeline.peek(true)) {
    entries.push(head.entry);
    timeline.advance();
  }
  return entries;
}
const story = (records) =>
  play(records)
    .filter(({ type }) => !["session-opened", "called", "joined"].includes(type))
    .map(({ at, type, participant, reason, durationMs }) =>
      [Date.parse(at), type, participant, reason, durationMs].filter(Boolean).join(" "),
    );
const left = (participant) => ({
  $case: "participantLeft",
  value: { participant, departure: { reason: "hung-up", detail: "left" } },
});

it("tells the same story however the aggregates' records interleave and repeat", async () => {
  const group = [session.opened(10, "ann", "bo"), session.controlling(50, left("bo"))];
  const floor = [
    session.floor(11, 1, placed("floor-1")),
    session.floor(20, 1, granted("ann", 1, 20)),
    session.floor(30, 1, burstEnded("ann", "RELEASED", 20), granted("bo", 2, 25)),
    session.floor(51, 1, burstEnded("bo", "LEFT", 30)),
  ];
  const steps = fc.array(fc.record({ source: fc.nat(1), again: fc.boolean() }), { maxLength: 12 });
  const property = fc.property(steps, (order) => {
    const sent = [0, 0];
    const records = order.flatMap(({ source, again }) => {
      const upTo = ++sent[source];
      return [group, floor][source].slice(again ? 0 : upTo - 1, upTo);
    });
    expect(story([...records, ...floor, ...group])).toEqual([
      "20 burst-started ann",
      "30 burst-ended ann released 10",
      "30 burst-started bo",
      "50 left bo hung-up",
      "51 burst-ended bo left 21",
    ]);
  });
  await fc.assert(property, { seed: 1 });
});

it("keeps cause before effect when the floor's clock is behind", () => {
  const records = [
    session.floor(5, 1, placed("floor-1")),
    session.floor(6, 1, granted("ann", 1, 6)),
    session.floor(150, 1, burstEnded("ann", "LEFT", 6)),
    session.opened(100, "ann"),
    session.controlling(200, left("ann")),
  ];
  expect(story(records)).toEqual(["100 burst-started ann", "200 left ann hung-up", "200 burst-ended ann left 144"]);
});

it("drops what a frozen floor decided after it was replaced, and keeps what it decided before", () => {
  const records = [
    session.opened(10, "ann", "bo", "cy"),
    session.floor(11, 1, placed("floor-1"), granted("ann", 1, 11)),
    session.floor(100, 2, placed("floor-2"), burstEnded("ann", "TAKE_OVER", 11), granted("bo", 2, 100, true)),
    session.floor(20, 1, burstEnded("ann", "RELEASED", 11), granted("bo", 2, 20)),
    session.floor(101, 1, burstEnded("bo", "RELEASED", 20), granted("cy", 3, 101)),
    session.floor(120, 2, burstEnded("bo", "RELEASED", 100)),
  ];
  expect(story(records)).toEqual([
    "11 burst-started ann",
    "20 burst-ended ann released 9",
    "20 burst-started bo",
    "100 floor-moved",
    "120 burst-ended bo released 100",
  ]);
});

it("tells what retention has left, with the users who are still there and no repeat of what is gone", () => {
  const timeline = new Timeline([["ann", "sip:ann@example.org"]]);
  const rest = [session.floor(90, 1, burstEnded("ann", "RELEASED", 50)), session.controlling(95, left("bo"))];
  expect(play([...rest, session.opened(10, "ann", "bo")], timeline)).toMatchObject([
    { type: "burst-ended", user: "sip:ann@example.org", durationMs: 40 },
    { type: "left", participant: "bo", user: undefined },
  ]);
  expect(timeline.beginning).toBe("lost");
});
