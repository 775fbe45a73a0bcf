import { QoeProfile } from "@talkburst/contracts/policy";
import { UserEvent } from "@talkburst/contracts/provisioning";
import { Rehearsal } from "@talkburst/event-log/testing";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { type UserCommand, userAggregate } from "./user.ts";

const address = "sip:ann@example.org";
const user = { address, displayName: "Ann", qoe: QoeProfile.BASIC, floorPriority: 1 };
const hashes = (name: string) => ({ realm: "example.org", md5: `secret-${name}`, sha256: `secret-${name}` });
const put = (password): UserCommand => ({ kind: "put", user, password });
const given = (...commands: UserCommand[]) => new Rehearsal(userAggregate, address).when(...commands);

it("records a change of password only when there is one", () => {
  const eventsOf = (password) =>
    given(put(hashes("a")))
      .when(put(password))
      .events.map(({ kind }) => kind?.$case);
  expect(eventsOf(hashes("a"))).toEqual(["replaced"]);
  expect(eventsOf("keep")).toEqual(["replaced"]);
  expect(eventsOf(hashes("b"))).toEqual(["replaced", "hashesStored", "passwordChanged"]);
  expect(eventsOf("remove")).toEqual(["replaced", "passwordRemoved"]);
});

it("keeps the last password until it or the user is removed, and gives history no hash", async () => {
  const command = fc.constantFrom(...["keep", "remove", hashes("a"), hashes("b")].map(put), {
    kind: "delete",
  } as const);
  const holds = (commands: UserCommand[]) => {
    const { state, events } = given(...commands);
    const last = commands.findLast((each) => each.kind === "delete" || each.password !== "keep");
    expect(state.user?.digest).toEqual(last?.kind === "put" && last.password !== "remove" ? last.password : undefined);
    for (const event of events.filter((each) => userAggregate.topicOf?.(address, each))) {
      expect(Buffer.from(UserEvent.encode(event).finish()).includes("secret")).toBe(false);
    }
  };
  await fc.assert(fc.property(fc.array(command), holds), { seed: 1 });
});
