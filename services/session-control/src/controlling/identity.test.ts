import { expect, it } from "vitest";
import { FACTORY, list, MEMBERS_MAY, rule, Switchboard, uri } from "../switchboard.fixture.ts";

const rules = [rule([...MEMBERS_MAY, "allow-anonymity", "allow-conference-state", "allow-invite-users-dynamically"])];
const shown = (board) => board.floors.get("floor-1").participants.map(({ shownAs }) => shownAs);
const names = (board) => shown(board).map(({ displayName }) => displayName);

function chat(policy = {}) {
  const board = new Switchboard(["ann", "bo", "cy", "di"], { inviteMembers: false, rules }, policy);
  return [board, ...board.registered("ann", "bo", "cy", "di")];
}

it("takes a caller's nick name from the group's list, else its subscription, else From (5.4)", () => {
  const [board, ...callers] = chat();
  board.group.members[0].displayName = "Listed";
  for (const { subscription } of callers.slice(0, 2)) subscription.displayName = "Configured";
  for (const caller of callers.slice(0, 3)) caller.call({ displayName: "From" });
  expect(names(board)).toEqual(["Listed", "Configured", "From"]);
});

it("takes an invitee's nick name from the list, else its subscription, else the asserted identity, else To (5.4)", () => {
  const board = new Switchboard(["ann", "bo", "cy", "di", "ed"]);
  const [ann, bo, cy, di, ed] = board.registered("ann", "bo", "cy", "di", "ed");
  board.group.members[1].displayName = "Listed";
  for (const { subscription } of [bo, cy]) subscription.displayName = "Configured";
  ann.call({ displayName: "Ann" });
  for (const invitee of [bo, cy, di]) invitee.respond(200, { displayName: "To", identityDisplayName: "Asserted" });
  ed.respond(200, { displayName: "To" });
  expect([names(board), bo.request.referredBy.displayName]).toEqual([
    ["Ann", "Listed", "Configured", "Asserted", "To"],
    "Ann",
  ]);
});

it("numbers anonymous addresses, and names them by From alone or else by their user part (5.4, 5.9)", () => {
  const [board, ann, bo, cy] = chat();
  board.group.members[0].displayName = "Listed";
  ann.subscription.displayName = "Configured";
  ann.call({ anonymous: true });
  bo.call({ anonymous: true, displayName: "Robin" });
  cy.call({ anonymous: true, displayName: "CY@example.org" });
  expect(shown(board)).toEqual([
    { address: "sip:anonymous@anonymous.invalid", displayName: "anonymous" },
    { address: "sip:anonymous-2@anonymous.invalid", displayName: "Robin" },
    { address: "sip:anonymous-3@anonymous.invalid", displayName: "anonymous-3" },
  ]);
});

it.each([
  ["unique", {}, ["Batman", "Batman-2", "anonymous", "anonymous-2"]],
  [
    "as they are given, but for those that the server allocates",
    { uniqueNickNames: false },
    ["Batman", "Batman", "anonymous", "anonymous-2"],
  ],
  ["away", { nickNames: false }, ["", "", "", ""]],
])("keeps nick names %s (5.4)", (_, policy, expected) => {
  const [board, ann, bo, cy, di] = chat(policy);
  ann.call({ displayName: "Batman" });
  bo.call({ displayName: "Batman" });
  cy.call({ displayName: "anonymous" });
  di.call({ anonymous: true });
  expect(names(board)).toEqual(expected);
});

it.each([
  ["a group", {}],
  ["the factory", { address: FACTORY, recipients: list("bo", "cy") }],
])("shows an anonymous caller of %s, and an anonymous invitee, to nobody else (5.9)", (_, target) => {
  const board = new Switchboard(["ann", "bo", "cy", "di"], { rules });
  const [ann, bo, cy, di] = board.registered("ann", "bo", "cy", "di");
  const enclosures = {
    alertInfo: [`<${uri("ann")}>`],
    callInfo: [`<${uri("ann")}>`],
    acceptContact: [],
    rejectContact: [],
    media: [],
  };
  ann.call({ anonymous: true, enclosures, ...target });
  bo.accept().subscribe({ address: target.address, sessionId: bo.request.statement.focus.sessionId });
  cy.respond(180).respond(200, { anonymous: true });
  ann.ack().refer(list("di"));
  di.accept();
  cy.send("BYE");
  expect([bo.request.anonymous, di.request.anonymous, bo.conference.size]).toEqual([true, true, 3]);
  const seen = JSON.stringify([
    bo.received,
    di.received,
    [...board.assignments.values()].map(({ participants }) => participants),
  ]);
  expect(seen).toContain("anonymous-2@");
  expect(seen).not.toMatch(/ann@|cy@/);
});

it("shows an invitee that its inviter's list hides as an anonymous one (RFC 5364)", () => {
  const board = new Switchboard([]);
  const [ann, bo] = board.registered("ann", "bo");
  bo.subscription.displayName = "Bo";
  ann.call({ address: FACTORY, recipients: list({ address: uri("bo"), hidden: true }) });
  bo.accept();
  expect(shown(board)[1]).toEqual({ address: "sip:anonymous@anonymous.invalid", displayName: "anonymous" });
});
