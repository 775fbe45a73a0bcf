import { describe, expect, it } from "vitest";
import { member } from "../testing/assignments.ts";
import { FloorRehearsal, given } from "../testing/floor-rehearsal.ts";
import { floorSnapshot } from "./floor.ts";
import { seatingOf } from "./roster.ts";

const OPENING = { keepsOpening: true, expectingOthers: true };
const ann = member("ann", { implicitRequest: true });
const late = (...relays: string[]) => ({ ...member("bo", { relays }), catchesUp: true });
const opened = () => new FloorRehearsal().has([ann], OPENING);
const seat = ({ effects }: FloorRehearsal) => effects.find((effect) => effect.kind === "seat")!;
const heralds = ({ effects }: FloorRehearsal) => effects.flatMap((each) => (each.kind === "gate" ? [each.herald] : []));
const catchingUp = (floor: FloorRehearsal) =>
  [...seat(floor).seating.values()].flat().flatMap(({ leg, catchesUp }) => (catchesUp ? leg : []));

describe("a floor whose session keeps its opening (RFC 4964)", () => {
  it("tells the relays for as long as its assignment says so", () => {
    const floor = opened();
    expect([seat(floor).traits.keepsOpening, floor.sent[1]]).toEqual([true, "ann: granted"]);
    expect(seat(floor.has([ann, late("north")])).traits.keepsOpening).toBeUndefined();
  });

  it("gives each gate its Taken or Idle, also after the invitations and from a snapshot", () => {
    const floor = opened();
    expect(heralds(floor)).toMatchObject([{ kind: "taken", talker: { displayName: "ann" } }]);
    floor.has([ann, late("north")]);
    const stored = floorSnapshot.decode(floorSnapshot.encode(floor.state).finish());
    expect([stored.keepsOpening, stored.roster.get("bo")?.catchesUpOn?.id]).toEqual([false, "bo@north"]);
    expect(heralds(floor.releases("ann"))).toEqual([{ kind: "idle" }]);
    expect(heralds(given([member("ann"), member("bo")]).presses("ann"))).toEqual([undefined]);
  });

  it("lets a latecomer catch up on its first leg and on no other, also after a take-over", () => {
    const floor = opened().has([ann, late()], OPENING);
    expect(catchingUp(floor.has([ann, late("north")], OPENING))).toEqual(["bo@north"]);
    expect(catchingUp(floor.has([ann, late("north", "south")], OPENING))).toEqual(["bo@north"]);
    expect(catchingUp(floor.has([ann, late()], OPENING))).toEqual([]);
    expect(catchingUp(floor.has([ann, late("south")], { ...OPENING, epoch: 2 }))).toEqual([]);
  });

  it("leaves that open in the membership that it sends before it has read its log", () => {
    expect(seatingOf([late("south")]).get("south")).toEqual([{ participant: "bo", leg: "bo@south", mayCatchUp: true }]);
  });
});
