import { describe, expect, it } from "vitest";
import { channelFrom, member } from "../testing/assignments.ts";
import { FloorRehearsal } from "../testing/floor-rehearsal.ts";
import { floorSnapshot } from "./floor.ts";

const [ann, bo, cy] = [member("ann"), member("bo"), member("cy")];
const sentBy = (relay: string) => new FloorRehearsal().has([ann, bo, cy], { channel: channelFrom(relay) });
const seats = ({ effects }: FloorRehearsal) => effects.filter((effect) => effect.kind === "seat");

describe("a floor whose session has a Multicast PoC Channel", () => {
  it("keeps its sender in the session without a leg, and gives it the gate", () => {
    const floor = new FloorRehearsal()
      .has([ann, bo])
      .presses("ann")
      .has([ann, bo], { channel: channelFrom("south") });
    expect([[...seats(floor)[0]!.seating.keys()], floor.sent]).toEqual([["south", "north"], ["gate: ann"]]);
  });

  it("tells of a departure and of the new key together", () => {
    const [seat, ...others] = seats(sentBy("north").has([ann, bo], { channel: channelFrom("north", 2) }));
    expect([seat!.seating.get("north")!.length, seat!.traits.channel, others]).toEqual([
      2,
      channelFrom("north", 2),
      [],
    ]);
  });

  it.each([
    ["stops", {}],
    ["moves", { channel: channelFrom("north", 2) }],
    ["has moved during a take-over", { epoch: 2, channel: channelFrom("north", 2) }],
    ["ends with the session", { released: true }],
  ])("lets that sender go when it %s", (_, rest) => {
    expect(seats(sentBy("south").has([ann, bo, cy], rest))[0]!.vacated).toContain("south");
  });

  it("has it in its snapshot", () => {
    expect(floorSnapshot.decode(floorSnapshot.encode(sentBy("south").state).finish()).channel).toEqual(
      channelFrom("south"),
    );
  });

  it("passes none on in a 1-many-1 session (Multicast PoC 6.1.1)", () => {
    const [seat] = seats(new FloorRehearsal().has([ann, bo], { oneManyOne: true, channel: channelFrom("south") }));
    expect([[...seat!.seating.keys()], seat!.traits.channel]).toEqual([["north"], undefined]);
  });
});
