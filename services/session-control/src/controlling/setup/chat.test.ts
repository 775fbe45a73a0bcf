import { expect, it } from "vitest";
import { Switchboard, sdp, uri } from "../../switchboard.fixture.ts";

const chat = (group = {}) => new Switchboard(["ann", "bo", "cy"], { inviteMembers: false, ...group });

it("invites nobody, gives every joiner the same identity, and lasts until the last one leaves", () => {
  const board = chat();
  const [ann, bo, cy] = board.registered("ann", "bo", "cy");
  expect([ann.call().ack().heard(), bo.call().ack().heard(), cy.heard()]).toEqual([["200"], ["200"], []]);
  const { focus } = ann.response.statement;
  expect(bo.response.statement.focus).toEqual(focus);
  ann.send("BYE");
  expect([bo.heard(), board.roster]).toEqual([[], [uri("bo")]]);
  bo.send("BYE");
  expect(board.leftOver).toEqual([]);
  expect(cy.call().response.statement.focus.sessionId).not.toBe(focus.sessionId);
});

it("takes a call as a floor request only with imp_mb_req (5.11)", () => {
  const board = chat();
  const [ann, bo] = board.registered("ann", "bo");
  ann.call();
  bo.call({ sdp: sdp({ floor: "imp_mb_req=1" }) });
  expect(board.floors.get("floor-1").participants.map(({ implicitRequest }) => implicitRequest)).toEqual([false, true]);
});

it("lowers the offered floor priority to the user's own, and answers MBCP with its binding", () => {
  const board = chat();
  const [ann] = board.registered("ann");
  ann.subscription.floorPriority = 2;
  ann.call({
    sdp: sdp({
      lines: ["i=speech", "a=label:7"],
      floor: "queuing=1; tb_priority=3; multimedia=1\r\na=floorid:4 mstrm:7",
    }),
  });
  expect(ann.response.statement.sdp).toMatch(
    /i=speech.*a=label:7.*queuing=1; tb_priority=2; timestamp=0; multimedia=1\r\na=floorid:4 mstrm:7/s,
  );
  expect(board.floors.get("floor-1").participants[0].terms).toEqual({
    queuing: true,
    maxPriority: 2,
    timestamps: false,
  });
});
