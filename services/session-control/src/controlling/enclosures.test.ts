import { expect, it } from "vitest";
import { FACTORY, inSession, list, MEMBERS_MAY, rule, Switchboard, sdp } from "../switchboard.fixture.ts";

const part = (type, bytes, required = false) => ({ type, headers: {}, content: new Uint8Array(bytes), required });
const headers = {
  subject: "Gate 4",
  alertInfo: ["<http://example.org/ring>"],
  callInfo: ["<http://example.org/photo>;purpose=icon"],
  acceptContact: ["*;video"],
  rejectContact: ["*;automata"],
};

function call(media, policy = {}, group = {}) {
  const [ann, bo] = new Switchboard(["ann", "bo", "cy"], group, policy).registered("ann", "bo");
  ann.call({ enclosures: { ...headers, media } });
  const [invitation] = bo.pending;
  bo.accept();
  const { status, warning, moreWarnings, acceptable } = ann.response;
  return {
    status,
    codes: [warning ?? [], moreWarnings].flat().map(({ code }) => code),
    acceptable,
    ...invitation?.enclosures,
  };
}

it("passes on Subject, Alert-Info, Call-Info, other feature tags and included media", () => {
  const media = [part("image/png", 8000), part("text/plain", 192)];
  expect(call(media)).toMatchObject({ status: 200, codes: [], ...headers, media });
});

it("removes the headers that the policy names", () => {
  expect(call([], { removedHeaders: ["Subject", "Call-Info"] })).toMatchObject({
    ...headers,
    subject: undefined,
    callInfo: [],
  });
  expect(call([], { removedHeaders: ["Alert-Info"] })).toMatchObject({ ...headers, alertInfo: [] });
});

it("discards media of another type, or all of it when what is left is too large, and says so with 108", () => {
  expect(call([part("video/mp4", 9000), part("audio/amr", 5)])).toMatchObject({
    codes: [108],
    media: [{ type: "audio/amr" }],
  });
  expect(call([part("image/png", 8192), part("text/plain", 1)])).toMatchObject({
    status: 200,
    codes: [108],
    media: [],
  });
});

it("says 108 beside 103", () => {
  expect(call([part("video/mp4", 1)], {}, { maxParticipantCount: 2 }).codes).toEqual([103, 108]);
});

it("refuses rather than discards what its sender insists on, and names the types that it takes", () => {
  expect(call([part("video/mp4", 1, true)])).toMatchObject({
    status: 415,
    codes: [118],
    acceptable: { types: ["text/plain", "image/*", "audio/*"] },
  });
  expect(call([part("image/png", 8193, true)]).status).toBe(413);
});

it("gives users that a REFER adds its enclosures, and not those of the first call", () => {
  const board = new Switchboard(["ann", "bo", "cy"], {
    rules: [rule([...MEMBERS_MAY, "allow-invite-users-dynamically"])],
  });
  const [, bo] = inSession(board, "ann", "bo");
  const [cy] = board.registered("cy");
  bo.refer(list("cy"), { enclosures: { ...headers, media: [] } });
  expect(cy.request.enclosures).toMatchObject(headers);
});

it("offers the invitees the caller's b=AS, and answers with it", () => {
  const [ann, bo] = new Switchboard(["ann", "bo"]).registered("ann", "bo");
  ann.call({ sdp: sdp({ lines: ["b=AS:24"] }) });
  bo.accept();
  expect([bo.request.statement.sdp, ann.response.statement.sdp]).toEqual(
    Array(2).fill(expect.stringContaining("b=AS:24\r\n")),
  );
});

it("counts a part's long headers towards its size", () => {
  const padded = { ...part("text/plain", 1), headers: { "Content-Description": "x".repeat(4000) } };
  expect([2, 3].map((count) => call(Array(count).fill(padded)).media.length)).toEqual([2, 0]);
});

it("keeps an invitee's state within one message, however many ring with however much", () => {
  const board = new Switchboard([], {}, { includedMediaBytes: 24_576 });
  const [bo] = board.registered("bo");
  const enclosures = { ...headers, media: [part("image/png", 24_000)] };
  const callers = board.registered(...Array.from({ length: 12 }, (_, index) => `caller${index}`));
  for (const caller of callers) caller.call({ address: FACTORY, recipients: list("bo"), enclosures });
  expect([bo.pending.length, callers.at(-1).heard()]).toEqual([9, ["486"]]);
});
