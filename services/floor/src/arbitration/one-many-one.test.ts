import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { member } from "../testing/assignments.ts";
import { FloorRehearsal } from "../testing/floor-rehearsal.ts";
import { floorSnapshot, talkerOf } from "./floor.ts";

const NAMES = ["desk", "ann", "bo", "cy"];
const roster = (...distinguished: string[]) =>
  NAMES.map((id) => member(id, { distinguished: distinguished.includes(id), queuing: id !== "cy" }));
const ONE_MANY_ONE = { oneManyOne: true };
const dispatch = (...distinguished: string[]) => new FloorRehearsal().has(roster(...distinguished), ONE_MANY_ONE);

describe("a 1-many-1 floor", () => {
  it("names a distinguished talker to all, once", () => {
    const floor = dispatch("desk").presses("desk");
    expect(floor.sent).toEqual(["gate: desk", "desk: granted", "all but desk: taken by desk"]);
    expect(floor.speaks("desk").after(3000).sent).toEqual([]);
  });

  it("names an ordinary talker only to the distinguished", () => {
    expect(dispatch("desk", "bo").presses("ann").sent.slice(2)).toEqual([
      "desk, bo: taken by ann",
      "all but ann, desk, bo: taken",
    ]);
    expect(dispatch().presses("ann").sent).toEqual(["gate: ann", "ann: granted", "all but ann: taken"]);
  });

  it("hides the talker from one who joins, releases or is denied", () => {
    const floor = dispatch("desk").presses("ann").speaks("ann");
    expect(floor.has([...roster("desk"), member("di")], ONE_MANY_ONE).announcements).toEqual([
      { kind: "taken", participants: 5 },
    ]);
    expect(floor.presses("cy").sent).toEqual(["cy: deny (floor taken)"]);
    expect(floor.releases("cy").sent).toEqual(["cy: taken"]);
    expect(floor.releases("desk").sent).toEqual(["desk: taken by ann"]);
  });

  it("repeats Taken three times within T13 for those who hear nothing, and stores none of it", () => {
    const floor = dispatch("desk").presses("ann");
    for (let repeat = 0; repeat < 6; repeat++) {
      expect(floor.speaks("ann").after(1499).sent).toEqual([]);
      expect(floor.after(1)).toMatchObject({ sent: ["all but ann, desk: taken"], stored: [] });
    }
  });

  it("follows a change of role in mid-burst, at the relays first", () => {
    const floor = dispatch("desk").presses("ann").speaks("ann");
    expect(floor.has(roster("bo"), ONE_MANY_ONE).sent).toEqual(["bo: taken by ann", "desk: taken"]);
    expect(floor.effects[0]).toMatchObject({ kind: "seat", traits: { oneManyOne: { distinguished: ["bo"] } } });
    expect(floor.has(roster("ann"), ONE_MANY_ONE).sent).toContain("all but ann: taken by ann");
    expect(floor.has(roster("desk"), ONE_MANY_ONE).sent).toContain("all but ann, desk: taken");
  });

  it("keeps its roles in a snapshot", () => {
    const { state } = dispatch("desk").presses("ann");
    const restored = floorSnapshot.decode(floorSnapshot.encode(state).finish());
    expect(restored).toMatchObject({ oneManyOne: true, distinguished: ["desk"] });
  });

  it("leaves each listener knowing the talker exactly if it may hear it, whatever happens", async () => {
    const steps = fc.record({
      act: fc.constantFrom("presses", "releases", "strays", "roles", "take over", "relay back", "wait"),
      who: fc.constantFrom(...NAMES),
      roles: fc.subarray(NAMES),
    });
    const property = fc.property(fc.array(steps, { maxLength: 30, size: "max" }), (script) => {
      const floor = dispatch();
      const known = new Map<string, string | undefined>();
      let distinguished: string[] = [];
      for (const { act, who, roles } of script) {
        if (act === "roles" || act === "take over") {
          distinguished = roles;
          floor.has(roster(...roles), { ...ONE_MANY_ONE, epoch: floor.state.epoch + Number(act === "take over") });
        } else if (act === "relay back") floor.when({ kind: act, relay: "north" });
        else if (act === "wait") floor.after(1600);
        else floor[act](who);

        const mayKnow = (listener: string, talker: string) =>
          [listener, talker].some((id) => distinguished.includes(id));
        for (const effect of floor.effects) {
          if (effect.kind !== "announce" || effect.announcement.kind !== "taken") continue;
          const name = effect.announcement.talker?.displayName;
          for (const id of NAMES.filter((each) => effect.to.participants.includes(each) !== effect.to.everyone)) {
            expect(name === undefined || mayKnow(id, name)).toBe(true);
            known.set(id, name);
          }
        }
        const talker = talkerOf(floor.state);
        if (talker === undefined) continue;
        for (const id of NAMES.filter((each) => each !== talker)) {
          expect(known.get(id)).toBe(mayKnow(id, talker) ? talker : undefined);
        }
      }
    });
    await fc.assert(property, { seed: 111, numRuns: 100 });
  });
});
