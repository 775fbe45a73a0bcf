import { expect, it } from "vitest";
import { GROUP, inSession, Switchboard, uri } from "../switchboard.fixture.ts";
import { STAYS_PER_RECORD } from "./call-record.ts";

it("files one record when a session ends, with each participant's time in it", () => {
  const board = new Switchboard(["ann", "bo", "cy", "away"]);
  const [ann, , cy] = inSession(board, "ann", "bo", "cy");
  board.after(10_000);
  cy.send("BYE");
  board.after(5000);
  expect(board.records).toEqual([]);
  ann.send("BYE");
  expect(board.records).toMatchObject([
    {
      part: 1,
      final: true,
      group: GROUP,
      type: "prearranged",
      initiator: uri("ann"),
      openedAt: "2030-01-01T00:00:00.000Z",
      durationMs: 15_000,
      invitations: 3,
      participants: [
        { user: uri("cy"), role: "invitee", durationMs: 10_000, reason: "hung-up" },
        { user: uri("ann"), role: "caller", durationMs: 15_000, reason: "hung-up" },
        { user: uri("bo"), role: "invitee", durationMs: 15_000, reason: "only-participant" },
      ],
    },
  ]);
});

it("files a record with no participant for a call that nobody took", () => {
  const board = new Switchboard(["ann", "away"]);
  board.registered("ann")[0].call();
  expect(board.records).toMatchObject([{ final: true, reason: "nobody-accepted", participants: [] }]);
});

it("files a long session in parts, which together have every stay once", () => {
  const board = new Switchboard(["ann", "bo"], { inviteMembers: false });
  const [ann, bo] = board.registered("ann", "bo");
  ann.call().ack();
  for (let visit = 0; visit <= STAYS_PER_RECORD; visit++) bo.call().ack().send("BYE");
  expect(board.controlling.state.sessions[0].stays).toHaveLength(1);
  ann.send("BYE");
  expect(board.records.map(({ part, final, participants }) => [part, final, participants.length])).toEqual([
    [1, false, STAYS_PER_RECORD],
    [2, true, 2],
  ]);
});
