import { SessionType } from "@talkburst/contracts/call";
import { describe, expect, it } from "vitest";
import { FACTORY, groupOf, list, MEMBERS_MAY, rule, Switchboard, uri } from "../../switchboard.fixture.ts";

function scene(policy = {}) {
  const board = new Switchboard([], {}, policy);
  const [ann, bo, cy, di] = board.registered("ann", "bo", "cy", "di");
  const invite = (...entries) => ann.call({ address: FACTORY, recipients: list(...entries) });
  const rejoin = (handset) => handset.call({ address: FACTORY, sessionId: bo.received[0].statement.focus.sessionId });
  return { board, invite, rejoin, ann, bo, cy, di };
}

describe("the conference factory", () => {
  it("makes a 1-1 session of one user, who is invited in the caller's name, and ends it when either leaves", () => {
    const { board, invite, ann, bo } = scene({ releaseWhenAlone: false });
    invite("bo");
    expect(bo.request).toMatchObject({
      from: { address: uri("ann") },
      statement: { asserted: { address: uri("ann") }, focus: { group: FACTORY, type: SessionType.ONE_TO_ONE } },
    });
    bo.respond(200);
    expect([ann.ack().heard(), board.floors.get("floor-1").participants[0].implicitRequest]).toEqual([["200"], true]);
    bo.send("BYE");
    expect([ann.heard(), ann.respond(200) && board.leftOver]).toEqual([["BYE"], []]);
    expect(board.records).toMatchObject([{ type: "1-1", group: FACTORY, qoe: "basic" }]);
  });

  it("makes an ad-hoc session of several, inviting each once and never the caller", () => {
    const { invite, ann, bo, cy } = scene();
    invite("bo", "cy", "bo", "ann");
    expect([ann.heard(), bo.heard(), cy.heard()]).toEqual([[], ["INVITE"], ["INVITE"]]);
    expect(bo.request.statement.focus.type).toBe(SessionType.ADHOC);
  });

  it("keeps the sessions of the factory apart", () => {
    const { board, invite, bo, cy, di } = scene();
    invite("bo");
    cy.call({ address: FACTORY, recipients: list("di") });
    for (const invitee of [bo, di]) invitee.accept();
    expect(board.rosters).toEqual(["ann bo", "cy di"]);
  });

  it("refuses more invitees than an ad-hoc session may have, with 102", () => {
    const { invite } = scene({ maxAdhocParticipants: 3 });
    expect([invite("bo", "cy", "di").heard(), invite("bo", "cy").heard()]).toEqual([["486 102"], []]);
  });

  it("refuses with 129 a list that names nobody but the caller, and an empty one", () => {
    const { invite } = scene();
    expect([invite("ann").heard(), invite().heard()]).toEqual([["403 129"], ["403 129"]]);
  });
});

describe("embedded groups", () => {
  it("invites their members, through groups within groups, also when they form a ring", () => {
    const { board, invite, bo, cy, di } = scene();
    board.embeddable = [groupOf("north", ["ann", "bo", "south"]), groupOf("south", ["ann", "cy", "north"])];
    invite({ address: uri("north"), usage: "group" });
    expect([bo.heard(), cy.heard(), di.heard()]).toEqual([["INVITE"], ["INVITE"], []]);
  });

  it("makes an ad-hoc session of a group with one other member", () => {
    const { board, invite, bo } = scene();
    board.embeddable = [groupOf("pair", ["ann", "bo"])];
    invite("pair");
    expect(bo.request.statement.focus.type).toBe(SessionType.ADHOC);
  });

  it("refuses too many with 128", () => {
    const { board, invite } = scene({ maxEmbeddedGroups: 1 });
    board.embeddable = [groupOf("north", ["ann", "south"]), groupOf("south", ["ann", "cy"])];
    expect([invite("north").heard(), invite("south").heard()]).toEqual([["403 128"], []]);
  });

  it("refuses with 130 a uriusage that is not the URI's", () => {
    const { board, invite, ann } = scene();
    board.embeddable = [groupOf("north", ["ann", "bo"])];
    expect(invite("bo", { address: uri("north"), usage: "user" }).heard()).toEqual(["403 130"]);
    expect(invite({ address: uri("bo"), usage: "group" }).heard()).toEqual(["403 130"]);
    expect(ann.response.warning.text).toBe(`Conflicting URI: ${uri("bo")};uriusage=group`);
  });

  it("refuses a group that the caller could not call in this way", () => {
    const { board, invite, ann } = scene();
    board.embeddable = [
      groupOf("closed", ["bo"]),
      groupOf("chat", ["ann", "bo"], { inviteMembers: false }),
      groupOf("fleet", ["ann", "bo"], { rules: [rule(MEMBERS_MAY), rule(["allow-dispatch"], "bo")] }),
      groupOf("named", ["ann", "bo"]),
    ];
    expect(["closed", "chat", "fleet"].flatMap((name) => invite(name).heard())).toEqual(Array(3).fill("403 121"));
    expect(ann.call({ address: FACTORY, recipients: list("named"), anonymous: true }).heard()).toEqual(["403 119"]);
  });
});

it("invites whom a Bit Map's bits stand for, and refuses with 139 a bit that stands for nobody", () => {
  const { board, ann, bo, cy, di } = scene();
  const call = (...bytes) =>
    ann.call({ address: FACTORY, recipients: { entries: [], bitMap: Uint8Array.from(bytes) } }).heard();
  expect(call(0b1000_0000)).toEqual(["404 139"]);
  board.bitMap = [uri("bo"), "", uri("cy"), "", "", "", "", "", uri("di")];
  expect([call(0b1100_0000), call(0, 0b0100_0000), call(0)]).toEqual([["404 139"], ["404 139"], ["403 129"]]);
  call(0b1000_0000, 0b1000_0000);
  expect([bo.heard(), cy.heard(), di.heard()]).toEqual([["INVITE"], [], ["INVITE"]]);
});

describe("rejoining and re-initiation", () => {
  it("lets in whoever was invited, and nobody else", () => {
    const { board, invite, rejoin, bo, cy, di } = scene();
    invite("bo", "cy");
    bo.respond(200);
    cy.respond(486).heard();
    expect([rejoin(cy).heard(), rejoin(di).heard(), board.rosters]).toEqual([["200"], ["403 121"], ["ann bo cy"]]);
  });

  it("gives a past participant of an ended session the others with 132, but none that asked for privacy", () => {
    const { board, invite, rejoin, ann, bo, cy, di } = scene();
    const [eve] = board.registered("eve");
    invite("bo", "cy", "di", { address: uri("flo"), hidden: true });
    bo.respond(200, { displayName: "Bo" });
    cy.respond(200, { anonymous: true });
    di.respond(486);
    for (const handset of [ann.ack(), bo]) handset.send("BYE");
    board.takeOver();
    expect(rejoin(ann).response).toMatchObject({
      status: 403,
      warning: { code: 132 },
      roll: { parties: [{ address: uri("di") }, { address: uri("bo"), displayName: "Bo" }] },
    });
    expect(rejoin(eve).response).toMatchObject({ status: 404, warning: { code: 132 }, roll: undefined });
  });

  it("forgets the past participants after a while, and then all else", () => {
    const { board, invite, rejoin, ann, bo, cy } = scene({ pastParticipantRetention: 1000 });
    invite("bo", "cy");
    for (const invitee of [bo, cy]) invitee.respond(486);
    expect(rejoin(ann).heard()).toEqual(["486", "403 132"]);
    board.after(1000);
    expect(rejoin(ann).heard()).toEqual(["404 132"]);
    expect([...board.aggregates.values()].filter(({ state }) => state.memory)).toEqual([]);
  });
});
