import { describe, expect, it } from "vitest";
import { member } from "../testing/assignments.ts";
import { type FloorRehearsal, given } from "../testing/floor-rehearsal.ts";

const [ann, bo, cy] = [member("ann"), member("bo"), member("cy")];
const lead = member("lead", { maxPriority: 2 });
const chief = member("chief", { maxPriority: 3 });
const deputy = member("deputy", { maxPriority: 3 });
const all = [ann, bo, cy, lead, chief, deputy];
const taken = (rules = {}) => given(all, rules).presses("ann");
const queueOf = ({ state }: FloorRehearsal) =>
  state.queue.map(({ participant, priority }) => `${participant} ${priority}`);

describe("priorities (PoC User Plane)", () => {
  it("takes a request without a priority for a normal one", () => {
    expect(queueOf(taken().presses("chief").presses("deputy", 0))).toEqual(["chief 1", "deputy 1"]);
  });

  it("lowers a request to the negotiated maximum, and stores what was asked", () => {
    const floor = taken().presses("lead", 3);
    expect(floor.sent).toEqual(["lead: place 1"]);
    expect(floor.events[0]?.kind?.value).toMatchObject({ request: { priority: 2, askedPriority: 3 } });
  });

  it("sorts a high priority earlier, and does not interrupt for it", () => {
    expect(taken().presses("bo").presses("lead", 2).sent).toEqual(["lead: place 1", "bo: place 2"]);
  });

  it("pre-empts a talker of high priority, but not a pre-emptive one", () => {
    expect(given(all).presses("lead", 2).presses("chief", 3).sent).toContain("lead: revoke (pre empted)");
    expect(given(all).presses("deputy", 3).presses("chief", 3).sent).toEqual(["chief: place 1"]);
  });

  it("goes by the priority of the talker's request, not by its maximum", () => {
    expect(given(all).presses("deputy", 1).presses("chief", 3).sent).toContain("deputy: revoke (pre empted)");
  });

  it("revokes once for two pre-emptive requests, and does not take a Revoke back", () => {
    const floor = taken().presses("chief", 3).after(900).presses("deputy", 3);
    expect(floor.sent).toEqual(["deputy: place 2"]);
    floor.releases("chief").releases("deputy");
    expect(floor.after(2100).stored).toEqual(["burstEnded ann (grace over)"]);
  });

  it("lets a participant without queuing pre-empt, but not wait behind another", () => {
    const roster = [ann, deputy, member("chief", { maxPriority: 3, queuing: false })];
    const floor = given(roster).presses("ann").presses("chief", 3);
    expect(floor.sent).toEqual(["ann: revoke (pre empted)"]);
    expect(floor.presses("chief", 3).sent).toEqual([]);
    expect(floor.releases("ann").sent).toContain("chief: granted");
    const second = given(roster).presses("ann").presses("deputy", 3).presses("chief", 3);
    expect(second.sent).toEqual(["chief: deny (floor taken)"]);
  });
});

describe("the queue", () => {
  const stamping = [ann, member("bo", { timestamps: true, maxPriority: 2 }), member("cy", { timestamps: true })];

  it("orders by arrival, whatever timestamps say that were not negotiated", () => {
    expect(queueOf(taken().presses("cy", 1, 2000).presses("bo", 1, 1000))).toEqual(["cy 1", "bo 1"]);
  });

  it("orders by negotiated timestamps, within a priority", () => {
    const floor = () => given(stamping).presses("ann");
    expect(queueOf(floor().presses("bo", 1, 2000).presses("cy", 1, 1000))).toEqual(["cy 1", "bo 1"]);
    expect(queueOf(floor().presses("bo", 2, 2000).presses("cy", 1, 1000))).toEqual(["bo 2", "cy 1"]);
  });

  it("keeps the first timestamp of a repeated request, also through a change of priority", () => {
    const floor = given(stamping).presses("ann").presses("cy", 1, 2000).presses("bo", 1, 3000);
    expect(queueOf(floor.presses("bo", 1, 1000))).toEqual(["cy 1", "bo 1"]);
    expect(queueOf(floor.presses("bo", 2, 1000))).toEqual(["bo 2", "cy 1"]);
    expect(queueOf(floor.presses("bo", 1, 1000))).toEqual(["cy 1", "bo 1"]);
  });

  it("has one entry for each participant: a repeat keeps its place and is not stored", () => {
    const floor = taken().presses("bo").presses("cy").after(100).presses("bo");
    expect([floor.sent, floor.events, queueOf(floor)]).toEqual([["bo: place 1"], [], ["bo 1", "cy 1"]]);
  });

  it("tells those behind when one releases or leaves", () => {
    const floor = taken().presses("bo").presses("cy").presses("lead");
    expect(floor.releases("cy").sent).toEqual(["cy: taken by ann", "lead: place 2"]);
    floor.has([ann, cy, lead]);
    expect([floor.sent, floor.stored]).toEqual([["lead: place 1"], ["rosterChanged", "dequeued bo (left)"]]);
  });

  it("hands over with no Idle in between, and tells the rest their places after Taken", () => {
    const floor = taken().presses("bo").presses("cy").releases("ann");
    expect(floor.sent).toEqual(["gate: bo", "bo: granted", "all but bo: taken by bo", "cy: place 1"]);
  });

  it("mixes participants that queue with those that are denied", () => {
    const floor = given([ann, member("bo", { queuing: false }), cy])
      .presses("ann")
      .presses("bo")
      .presses("cy");
    expect(queueOf(floor)).toEqual(["cy 1"]);
  });

  it("when full, denies the last in order", () => {
    const floor = taken({ floorQueueLimit: 2 }).presses("bo").presses("cy");
    expect(floor.presses("deputy").sent).toEqual(["deputy: deny (queue full)"]);
    expect(floor.presses("lead", 2).sent).toEqual(["cy: deny (queue full)", "lead: place 1", "bo: place 2"]);
  });

  it("follows a change of terms", () => {
    const floor = taken().presses("bo").presses("cy").presses("deputy").after(1).presses("lead", 2);
    floor.has([ann, member("bo", { maxPriority: 0 }), member("cy", { queuing: false }), member("lead"), deputy]);
    expect(floor.sent).toEqual([
      "bo: deny (listen only)",
      "cy: deny (floor taken)",
      "deputy: place 1",
      "lead: place 2",
    ]);
  });

  it("does not grant the floor to one that is left alone", () => {
    const floor = taken().presses("bo").has([bo]);
    expect(floor.sent).toEqual(["gate: nobody", "all: idle", "bo: deny (only participant)"]);
  });
});
