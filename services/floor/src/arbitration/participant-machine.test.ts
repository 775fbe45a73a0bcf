import { describe, expect, it } from "vitest";
import { member } from "../testing/assignments.ts";
import { given } from "../testing/floor-rehearsal.ts";
import { MAX_STRAY_SENDERS } from "./stray-media.ts";

const [ann, bo] = [member("ann"), member("bo")];
const plain = member("plain", { queuing: false });
const chief = member("chief", { maxPriority: 3 });
const all = [ann, bo, plain, chief];
const idle = () => given(all);
const taken = () => given(all).presses("ann");

describe("a participant that joins (PoC User Plane)", () => {
  it("is told Idle or Taken, and nobody else is", () => {
    expect(idle().has([...all, member("cy"), member("di")]).sent).toEqual(["cy, di: idle"]);
    const floor = taken()
      .speaks("ann")
      .has([...all, member("cy")]);
    expect(floor.sent).toEqual(["cy: taken by ann"]);
    expect(floor.announcements).toMatchObject([{ ssrc: 7, participants: 5 }]);
  });

  it("has its implicit request granted, queued or denied like any other", () => {
    const joining = (traits = {}) => [...all, member("cy", { implicitRequest: true, ...traits })];
    expect(idle().has(joining()).sent).toEqual(["gate: cy", "cy: granted", "all but cy: taken by cy"]);
    expect(taken().has(joining()).sent).toEqual(["cy: taken by ann", "cy: place 1"]);
    expect(taken().has(joining({ queuing: false })).sent).toEqual(["cy: taken by ann", "cy: deny (floor taken)"]);
  });

  it("has its implicit request acted on once, when it has a leg", () => {
    const roster = (relays: string[], implicitRequest = true) => [ann, member("cy", { implicitRequest, relays })];
    const floor = given(roster([]));
    expect(floor.stored).toEqual(["placed", "rosterChanged"]);
    expect(floor.has(roster(["north"])).stored).toContain("granted cy (immediate)");
    floor.releases("cy").has(roster(["north"], false));
    expect(floor.has(roster(["south"])).stored).toEqual(["rosterChanged"]);
    expect(floor.has(roster(["south"]), { epoch: 2 }).stored).toEqual(["placed", "rosterChanged"]);
  });

  it("is not heard before that", () => {
    const floor = idle().when({ kind: "request", participant: "cy" }, { kind: "stray media", participant: "cy" });
    expect([floor.events, floor.effects]).toEqual([[], []]);
  });
});

describe("a participant that is not permitted, on an idle floor", () => {
  it("is permitted on its request, and the others are told Taken", () => {
    expect(idle().presses("plain").sent).toEqual(["gate: plain", "plain: granted", "all but plain: taken by plain"]);
  });

  it("gets Idle again for a Release", () => {
    const floor = idle().releases("bo");
    expect([floor.sent, floor.events]).toEqual([["bo: idle"], []]);
  });
});

describe("a participant that is not permitted, on a taken floor", () => {
  it("is denied if it has not negotiated queuing", () => {
    expect(taken().presses("plain").sent).toEqual(["plain: deny (floor taken)"]);
  });

  it("is denied each time, while history gets one denial for the repeats of a press (T11)", () => {
    const floor = taken().presses("plain");
    expect(floor.stored).toEqual(["denied plain (floor taken)"]);
    floor.speaksFor("ann", 5).presses("plain");
    expect([floor.sent, floor.stored]).toEqual([["plain: deny (floor taken)"], []]);
    expect(floor.speaksFor("ann", 1).presses("plain").stored).toEqual(["denied plain (floor taken)"]);
    expect(floor.releases("ann").presses("bo").presses("plain").stored).toEqual(["denied plain (floor taken)"]);
  });

  it("is denied rather than queued if it may only listen", () => {
    const floor = given([ann, member("bo", { maxPriority: 0 })]).presses("ann");
    expect(floor.presses("bo").sent).toEqual(["bo: deny (listen only)"]);
  });

  it("is queued and told its place if it has negotiated queuing", () => {
    expect(taken().presses("chief", 2).announcements).toEqual([{ kind: "queue status", priority: 2, position: 1 }]);
  });

  it("leaves the queue by a Release, and gets Taken again", () => {
    const floor = taken().presses("bo").releases("bo");
    expect([floor.sent, floor.stored]).toEqual([["bo: taken by ann"], ["dequeued bo (released)"]]);
    expect(floor.releases("ann").sent).toEqual(["gate: nobody", "all: idle"]);
  });

  it("is told its place, or that it has none, when it asks", () => {
    const floor = taken().presses("bo");
    expect(floor.when({ kind: "queue status request", participant: "bo" }).sent).toEqual(["bo: place 1"]);
    expect(floor.when({ kind: "queue status request", participant: "chief" }).sent).toEqual(["chief: not queued"]);
  });

  it("is told Idle when the burst ends, or Granted when its turn has come", () => {
    expect(taken().releases("ann").sent).toContain("all: idle");
    expect(taken().presses("bo").releases("ann").sent).toContain("bo: granted");
  });
});

describe("a participant that is not permitted but sends media", () => {
  const REVOKED = "bo: revoke (no permission)";
  const quiet = () => given(all, { idleRepeatTime: 60_000 });

  it.each([
    ["an idle", quiet, "bo: idle"],
    ["a taken", taken, "bo: taken by ann"],
  ])("is revoked on %s floor, again at each T8, until it releases", (_, start, state) => {
    const floor = start().strays("bo");
    expect([floor.sent, floor.stored]).toEqual([[REVOKED], ["strayMediaRefused bo"]]);
    expect(floor.after(500).strays("bo").sent).toEqual([]);
    expect(floor.after(1500).sent).toEqual([REVOKED, REVOKED]);
    expect(floor.releases("bo").sent).toEqual([state]);
    expect(floor.after(1999).sent).toEqual([]);
  });

  it("is left in peace once it has been silent for T1", () => {
    expect(quiet().strays("bo").after(20_000).sent).toEqual([REVOKED, REVOKED, REVOKED, "bo: idle"]);
  });

  it("is not revoked for packets that trail its burst, nor for those just before its grant", () => {
    expect(taken().strays("ann").sent).toEqual([]);
    const floor = taken().presses("bo").releases("ann").releases("bo");
    expect(floor.after(499).strays("ann").sent).toEqual([]);
    expect(floor.after(1).strays("ann").sent).toEqual(["ann: revoke (no permission)"]);
  });

  it("is no longer revoked once it is granted the floor", () => {
    expect(quiet().strays("bo").presses("bo").after(3000).sent).toEqual([]);
  });

  it("cannot fill the log by releasing in between", () => {
    const floor = quiet().strays("bo").releases("bo").strays("bo");
    expect([floor.sent, floor.stored]).toEqual([[REVOKED], []]);
  });

  it("is revoked without T8 when too many do the same", () => {
    const crowd = Array.from({ length: MAX_STRAY_SENDERS }, (_, index) => member(`p${index}`));
    const floor = given([...crowd, bo]);
    for (const { id } of crowd) floor.strays(id);
    expect(floor.strays("bo").sent).toEqual([REVOKED]);
    expect(floor.after(1000).sent).not.toContain(REVOKED);
  });
});

describe("a participant that is permitted", () => {
  it("is told Idle or Taken when its burst ends", () => {
    expect(taken().releases("ann").sent).toContain("all: idle");
    expect(taken().presses("bo").releases("ann").sent).toContain("all but bo: taken by bo");
  });

  it("gets Revoke again at each T8, and for a request", () => {
    const floor = taken().presses("chief", 3);
    expect(floor.after(2999).sent).toEqual(["ann: revoke (pre empted)", "ann: revoke (pre empted)"]);
    expect(floor.presses("ann").sent).toEqual(["ann: revoke (pre empted)"]);
  });

  it("may ask again at once after it was pre-empted", () => {
    expect(taken().presses("chief", 3).releases("ann").presses("ann").sent).toEqual(["ann: place 1"]);
  });
});

describe("a participant that has talked too long", () => {
  const waiting = () => taken().speaksFor("ann", 30).releases("ann");

  it("is not told Idle until T9 expires", () => {
    const floor = waiting();
    expect(floor.sent).toEqual(["gate: nobody", "all but ann: idle"]);
    expect(floor.releases("ann").sent).toEqual([]);
    expect(new Set(floor.after(4999).sent)).toEqual(new Set(["all but ann: idle"]));
    expect(floor.after(1).sent).toEqual(["ann: idle"]);
    expect(floor.presses("ann").sent).toContain("ann: granted");
  });

  it("is denied meanwhile, on an idle and on a taken floor", () => {
    const floor = waiting();
    expect(floor.presses("ann").sent).toEqual(["ann: deny (retry after)"]);
    expect(floor.presses("bo").presses("ann").sent).toEqual(["ann: deny (retry after)"]);
  });

  it("is told Taken as usual, and again when T9 expires", () => {
    const floor = waiting().after(2000).presses("bo");
    expect(floor.sent).toContain("all but bo: taken by bo");
    expect(floor.after(3000).sent).toEqual(["ann: taken by bo"]);
  });

  it("waits from the end of its burst, also when T3 ended it, and gets no other Revoke", () => {
    const floor = taken().speaksFor("ann", 33);
    expect(floor.stored).toEqual(["burstEnded ann (grace over)"]);
    expect(floor.after(4999).strays("ann").sent).toEqual([]);
    expect(floor.after(1).stored).toEqual(["retryAllowed ann"]);
  });
});
