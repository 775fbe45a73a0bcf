import { describe, expect, it } from "vitest";
import { member } from "../testing/assignments.ts";
import { FloorRehearsal, given } from "../testing/floor-rehearsal.ts";

const [ann, bo] = [member("ann"), member("bo")];
const chief = member("chief", { maxPriority: 3 });
const all = [ann, bo, chief];
const IDLE = ["gate: nobody", "all: idle"];
const ANN_TALKS = ["gate: ann", "ann: granted", "all but ann: taken by ann"];

describe("the general machine, at the start (PoC User Plane)", () => {
  it("announces Idle", () => {
    expect(given(all).sent).toEqual(IDLE);
  });

  it("grants an implicit request, with no Idle before it (Control Plane 5.11)", () => {
    const floor = given([member("ann", { implicitRequest: true }), bo]);
    expect(floor.sent).toEqual(ANN_TALKS);
    expect(floor.stored).toEqual(["placed", "rosterChanged", "granted ann (immediate)"]);
  });

  it("lets a sole participant talk while others are expected, and revokes it if none comes (RFC 4964)", () => {
    const caller = [member("ann", { implicitRequest: true })];
    const floor = new FloorRehearsal().has(caller, { expectingOthers: true });
    expect(floor.sent).toEqual(ANN_TALKS);
    expect(floor.has(caller).sent).toEqual(["ann: revoke (only participant)"]);
  });
});

describe("the general machine, while idle", () => {
  it("grants a request: the gate first, then Granted and Taken", () => {
    const floor = given(all).when({ kind: "request", participant: "ann", ssrc: 42 });
    expect(floor.sent).toEqual(ANN_TALKS);
    expect(floor.announcements).toEqual([
      { kind: "granted", priority: 1, timeLeft: 30_000, participants: 3 },
      { kind: "taken", talker: ann.shownAs, ssrc: 42, participants: 3 },
    ]);
  });

  it("stops T4 and T7 with a grant", () => {
    const floor = given(all, { inactivityTime: 2000 }).presses("ann");
    expect(floor.after(3999).sent).toEqual([]);
  });

  it("denies a sole participant and a listen-only one", () => {
    expect(given([ann]).presses("ann").sent).toEqual(["ann: deny (only participant)"]);
    const floor = given([ann, member("bo", { maxPriority: 0 })]).presses("bo", 3);
    expect(floor.sent).toEqual(["bo: deny (listen only)"]);
    expect(floor.stored).toEqual(["denied bo (listen only)"]);
  });

  it("repeats Idle ever more slowly (T7), storing nothing", () => {
    const floor = given(all, { inactivityTime: 3_600_000 });
    for (const seconds of [1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 89]) {
      expect(floor.after(seconds * 1000 - 1).sent).toEqual([]);
      expect(floor.after(1).sent).toEqual(["all: idle"]);
      expect(floor.stored).toEqual([]);
    }
  });

  it("reports inactivity once for each idle time (T4), and stays open", () => {
    const floor = given(all);
    expect(floor.after(29_999).sent).not.toContain("inactive");
    expect(floor.after(1).sent).toEqual(["inactive"]);
    expect(floor.after(300_000).sent).not.toContain("inactive");
    expect(floor.takeOver().sent).toEqual(["inactive"]);
    expect(floor.presses("ann").sent).toEqual(ANN_TALKS);
    expect(floor.takeOver().sent).toEqual([]);
    expect(floor.releases("ann").after(30_000).sent).toContain("inactive");
  });

  it("grants the head of the queue at once, and repeats Granted until it talks (T20)", () => {
    const floor = given(all).presses("bo").presses("ann").releases("bo");
    expect(floor.sent).toEqual(ANN_TALKS);
    expect(floor.stored).toEqual(["burstEnded bo (released)", "granted ann (from queue)"]);
    expect(floor.after(2000).sent).toEqual(["ann: granted", "ann: granted"]);
    expect(floor.speaks("ann").after(3999).sent).toEqual([]);
  });

  it("repeats Granted for an implicit request too, until T1 ends the burst", () => {
    const floor = given([member("ann", { implicitRequest: true }), bo]);
    expect(floor.after(4000).sent).toEqual(["ann: granted", "ann: granted", "ann: granted", ...IDLE]);
  });
});

describe("the general machine, while taken", () => {
  const taken = () => given(all).presses("ann");

  it("ends a burst without media after T1, which each packet restarts", () => {
    expect(taken().after(4000).sent).toEqual(IDLE);
    const floor = taken().after(3000).speaks("ann").after(3000).speaks("ann");
    expect(floor.stored).toEqual([]);
    expect(floor.after(3999).sent).toEqual([]);
    expect(floor.after(1).stored).toEqual(["burstEnded ann (silence)"]);
  });

  it("does not take the media of an earlier turn for the talker's", () => {
    const floor = taken().after(3000);
    floor.when({ kind: "media", participant: "ann", sequence: 1, ssrc: 7, turn: floor.state.turn - 1 });
    expect(floor.speaks("bo").after(1000).sent).toEqual(IDLE);
  });

  it("answers the talker's request with Granted and the time left", () => {
    const floor = taken().speaksFor("ann", 10).presses("ann");
    expect(floor.sent).toEqual(["ann: granted"]);
    expect(floor.announcements).toMatchObject([{ timeLeft: 20_000 }]);
    expect(floor.stored).toEqual([]);
  });

  it.each([
    ["with the ignore bit", undefined, undefined],
    ["that names the last packet relayed", 9, 9],
    ["that names an earlier one, across the wrap", 65_535, 2],
  ])("goes idle on a Release %s", (_, named, relayed) => {
    const floor = taken().speaks("ann").releases("ann", named, relayed);
    expect(floor.sent).toEqual(IDLE);
    expect(floor.after(60_000).stored).toEqual(["inactive"]);
  });

  it("goes idle when the talker leaves", () => {
    const floor = taken().has([bo, chief]);
    expect(floor.sent).toEqual(IDLE);
    expect(floor.stored).toEqual(["rosterChanged", "burstEnded ann (left)"]);
  });

  it("revokes after T2, counted from the first packet, and names the retry-after time", () => {
    const floor = taken().after(3000).speaksFor("ann", 29).speaks("ann");
    expect(floor.after(999).sent).toEqual([]);
    expect(floor.after(1).announcements).toEqual([
      { kind: "revoke", reason: "REVOKE_REASON_TOO_LONG", retryAfter: 5000 },
    ]);
  });

  it("sets no limit when T2 is 0", () => {
    const floor = given(all, { stopTalkingTime: 0 }).presses("ann").speaksFor("ann", 100).presses("ann");
    expect(floor.announcements).toEqual([{ kind: "granted", priority: 1, participants: 3 }]);
  });

  it("revokes for a pre-emptive request, which goes to the head of the queue", () => {
    const floor = taken().presses("bo").presses("chief", 3);
    expect(floor.sent).toEqual(["ann: revoke (pre empted)", "chief: place 1", "bo: place 2"]);
    expect(floor.events.at(-1)?.kind?.value).toMatchObject({ participant: "ann", by: "chief" });
  });

  it("revokes when all the others have left", () => {
    expect(taken().has([ann]).sent).toEqual(["ann: revoke (only participant)"]);
  });

  it("revokes a talker that becomes listen-only", () => {
    expect(taken().has([member("ann", { maxPriority: 0 }), bo]).sent).toEqual(["ann: revoke (no permission)"]);
  });
});

describe("the general machine, pending Release", () => {
  const pending = () => given(all).presses("ann").speaks("ann", 65_530).releases("ann", 65_535, 65_530);

  it("keeps the gate open and asks for the packet that Release names", () => {
    const floor = pending();
    expect(floor.sent).toEqual(["gate: ann until 65535"]);
    expect(floor.speaks("ann", 65_534).sent).toEqual([]);
    expect(floor.releases("ann", 65_535, 65_534).events).toEqual([]);
  });

  it("waits too when nothing has been relayed yet", () => {
    expect(given(all).presses("ann").releases("ann", 0).sent).toEqual(["gate: ann until 0"]);
  });

  it.each([65_535, 3])("finishes with packet %i", (sequence) => {
    expect(pending().speaks("ann", sequence).sent).toEqual(IDLE);
  });

  it("finishes after T1 if the packet is lost", () => {
    expect(pending().after(4000).stored).toEqual(["burstEnded ann (released)"]);
  });

  it("does not let a far-off number stretch the burst beyond T2", () => {
    const floor = given(all).presses("ann").releases("ann", 30_000).speaksFor("ann", 30);
    expect(floor.stored).toEqual(["burstEnded ann (released)"]);
  });

  it("finishes at once for a pre-emptive request", () => {
    expect(pending().presses("chief", 3).sent).toEqual([
      "gate: chief",
      "chief: granted",
      "all but chief: taken by chief",
    ]);
  });

  it("takes the talker's request for a new one, behind those who wait", () => {
    expect(pending().presses("ann").sent).toEqual(ANN_TALKS);
    expect(pending().presses("bo").presses("ann").stored).toEqual([
      "burstEnded ann (released)",
      "granted bo (from queue)",
      "queued ann",
    ]);
  });
});

describe("the general machine, pending Revoke", () => {
  const pending = () => given(all).presses("ann").speaks("ann").after(2000).presses("chief", 3);
  const CHIEF_TALKS = ["gate: chief", "chief: granted", "all but chief: taken by chief"];

  it("relays until T3 expires", () => {
    const floor = pending().speaksFor("ann", 2).speaks("ann");
    expect(floor.after(999).sent).toEqual([]);
    expect(floor.after(1).sent).toEqual(CHIEF_TALKS);
    expect(floor.events[0]?.kind?.value).toMatchObject({
      reason: "END_REASON_GRACE_OVER",
      revokedFor: "REVOKE_REASON_PRE_EMPTED",
    });
  });

  it("finishes on Release", () => {
    expect(pending().releases("ann").sent).toEqual(CHIEF_TALKS);
  });

  it("finishes when T1 expires first", () => {
    expect(pending().after(2000).stored).toEqual(["burstEnded ann (silence)", "granted chief (from queue)"]);
  });

  it("lets a Release wait for its last packet, with no more Revokes", () => {
    const floor = given(all, { stopTalkingTime: 1000 }).presses("ann").speaksFor("ann", 1).releases("ann", 9, 8);
    expect(floor.after(2000).sent).toEqual([]);
    expect(floor.speaks("ann", 9).stored).toEqual(["burstEnded ann (released)"]);
  });
});

describe("the general machine, when the session is released", () => {
  it.each<[string, (floor: FloorRehearsal) => FloorRehearsal, string[]]>([
    ["idle", (floor) => floor, ["closed"]],
    ["taken", (floor) => floor.presses("ann").presses("bo"), ["burstEnded ann (session ended)", "closed"]],
    [
      "pending Revoke",
      (floor) => floor.presses("ann").presses("chief", 3),
      ["burstEnded ann (session ended)", "closed"],
    ],
  ])("stops relaying and every timer while %s", (_, prepare, stored) => {
    const floor = prepare(given(all)).has([], { released: true });
    expect(floor.stored).toEqual(stored);
    expect(floor.effects).toMatchObject([{ kind: "seat", seating: new Map(), vacated: ["north"] }]);
    expect(floor.after(100_000).events).toEqual([]);
    expect(floor.has(all, { epoch: 2 }).presses("ann").effects).toEqual([]);
  });
});
