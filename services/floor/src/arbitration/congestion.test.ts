import { describe, expect, it } from "vitest";
import { assignmentOf, member } from "../testing/assignments.ts";
import { given } from "../testing/floor-rehearsal.ts";

const all = [member("ann"), member("bo"), member("chief", { maxPriority: 3 })];

describe("a floor whose relay has no room for it (Control Plane 5.8)", () => {
  it("denies every request, of any priority, until there is room again", () => {
    const floor = given(all).congests();
    expect(floor.presses("chief", 3)).toMatchObject({
      sent: ["chief: deny (no resources)"],
      stored: ["denied chief (no resources)"],
    });
    expect(floor.congests(false).presses("ann").sent).toContain("ann: granted");
  });

  it("revokes the talker and denies the queue, which is not granted into the same congestion", () => {
    const floor = given(all).presses("ann").speaks("ann").presses("bo").congests();
    expect(floor.sent).toEqual(["ann: revoke (no resources)", "bo: deny (no resources)"]);
    expect(floor.stored).toEqual(["revoked ann (no resources)", "denied bo (no resources)"]);
    expect(floor.releases("ann").sent).toEqual(["gate: nobody", "all: idle"]);
  });

  it("denies a press whose grant the relay has withheld", () => {
    const floor = given(all).presses("ann").congests(true, 1);
    expect(floor.sent).toEqual(["gate: nobody", "all: idle", "ann: deny (no resources)"]);
    expect(floor.stored).toEqual(["burstEnded ann (no resources)", "denied ann (no resources)"]);
  });

  it("revokes instead when the refusal is of another turn, or the talker has been heard", () => {
    expect(given(all).presses("ann").congests(true, 0).sent).toEqual(["ann: revoke (no resources)"]);
    expect(given(all).presses("ann").speaks("ann").congests(true, 1).sent).toEqual(["ann: revoke (no resources)"]);
  });

  it("believes the relays at a take-over, and not its predecessor", () => {
    const takeOver = (epoch: number, congested: boolean) => {
      const gates = [{ gateEpoch: 1, gate: { turn: 1, talker: "ann" }, congested }];
      return { kind: "take over", assignment: assignmentOf(all, { epoch }), gates } as const;
    };
    const floor = given(all).presses("ann").presses("bo").when(takeOver(2, true));
    expect(floor.stored.slice(-2)).toEqual(["revoked ann (no resources)", "denied bo (no resources)"]);
    expect(floor.when(takeOver(3, false)).presses("bo").sent).toEqual(["bo: place 1"]);
  });
});
