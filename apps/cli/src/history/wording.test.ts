import { expect, it } from "vitest";
import { entryLines, harmless, listingLines } from "./wording.ts";

const text = "a\u001b[2J\u009b1m\r\n\u202eb";
const shown = "a\\u001b[2J\\u009b1m\\u000d\\u000a\\u202eb";
const at = "2030-01-31T23:59:59.000Z";

it("shows a user's control characters as escapes, in text and in JSON", () => {
  const entry = { at, type: "joined", user: text, nickName: text, callId: text, warning: { text } };
  expect(entryLines([entry], entry)).toEqual([
    `23:59:59.000  joined  ${shown}  as "${shown}", warning "${shown}", Call-ID ${shown}`,
  ]);
  expect(listingLines([{ at, id: "1", group: text, state: "live" }])[1]).toContain(shown);
  const json = harmless(JSON.stringify(entry));
  expect(json).toMatch(/^[ -~]+$/);
  expect(JSON.parse(json)).toEqual(entry);
});

it("words a session's kind and QoE, roles and referrals", () => {
  const entries = [
    { type: "session-opened", sessionType: "prearranged", dispatch: "sub-group", qoe: "government-use", wpsLevel: 0 },
    { type: "session-opened", sessionType: "1-1", codec: "PCMU", qoe: "basic" },
    { type: "role-changed", user: "bo", role: "dispatcher" },
    { type: "referral-ended", user: "bo", action: "expel", status: 200 },
    { type: "left", user: "cy", reason: "expelled", by: "bo" },
  ].map((entry) => ({ at, ...entry }));
  expect(entryLines(entries, entries[0]).map((line) => line.split(/ {2,}/).at(-1))).toEqual([
    "prearranged, sub-group dispatch, government-use QoE, WPS level 0",
    "1-1, PCMU",
    "dispatcher",
    "expel, SIP 200",
    "expelled, by bo",
  ]);
  const call = { at, id: "1", group: "sip:poc-factory@example.org", state: "live", sessionType: "adhoc" };
  expect(listingLines([call])[1]).toContain("sip:poc-factory@example.org (adhoc)");
});

it("names the date where it changes", () => {
  const entries = [at, "2030-02-01T00:00:00.000Z"].map((at) => ({ at, type: "left" }));
  expect(entryLines(entries, entries[0])).toEqual(["23:59:59.000  left", "", "2030-02-01 (UTC)", "00:00:00.000  left"]);
});
