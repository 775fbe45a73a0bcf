import { QoeProfile, User } from "@talkburst/contracts/policy";
import { expect, it } from "vitest";
import { readUserJson, userJson } from "./user-json.ts";

const bo = "sip:bo@example.org";
const read = (json: unknown) =>
  readUserJson({ content: Buffer.from(JSON.stringify(json)), charset: "" }, "sip:ann@example.org", "example.org").user;
const shown = (json: unknown) => JSON.parse(JSON.stringify(userJson(User.decode(User.encode(read(json)).finish()))));
const hours = { days: ["mon", "sun"], from: "22:30", until: "06:05", timeZone: "Asia/Kolkata" };
const during = (change: object) => ({ incoming: [{ hours: { ...hours, ...change } }] });

it("shows an access policy as it was put", () => {
  const access = {
    rules: [
      { id: "bo", when: [{ identity: [bo] }], allow: ["allow-auto-answermode", "allow-manual-answer-override"] },
      { id: "rest", when: ["other-identity", "anonymous-request"], allow: ["allow-reject-invite"] },
    ],
    incoming: [
      { setBy: "user", hours },
      { setBy: "subscriber", identified: true },
      { setBy: "user", leastQoe: "premium" },
    ],
    outgoing: [{ setBy: "subscriber", parties: ["tel:+15550100", { domain: "*", except: [bo] }] }],
    barredContent: ["image/*", "application/vnd.a+xml"],
    barredStreams: ["poc-speech"],
  };
  expect(shown({ access }).access).toEqual(access);
  expect(read({ access }).access?.incoming).toEqual([
    {
      byUser: true,
      kind: { $case: "hours", value: { days: [1, 7], from: 1350, until: 365, timeZone: "Asia/Kolkata" } },
    },
    { byUser: false, kind: { $case: "identified", value: true } },
    { byUser: true, kind: { $case: "leastQoe", value: QoeProfile.PREMIUM } },
  ]);
});

it("takes a condition for the subscriber's and for every day, and makes types canonical", () => {
  expect(
    shown({ access: { ...during({ days: undefined }), barredContent: ["Image/PNG", "image/png"] } }).access,
  ).toEqual({
    incoming: [{ setBy: "subscriber", hours: { ...hours, days: ["mon", "tue", "wed", "thu", "fri", "sat", "sun"] } }],
    barredContent: ["image/png"],
  });
});

it.each([null, {}, { rules: [], incoming: null }])("stores no policy for %j", (access) => {
  expect(read({ access }).access).toBeUndefined();
});

it.each([
  [{ rules: [{ when: ["is-list-member"], allow: [] }] }, /^access.rules\[0\].when\[0\]: must be other-identity/],
  [{ rules: [{ when: [], allow: ["join-handling"] }] }, /^access.rules\[0\].allow\[0\]: must be one of allow-reject/],
  [{ rules: Array(2).fill({ id: "a", when: [], allow: [] }) }, /^access.rules\[1\].id: an earlier rule is a too/],
  [{ incoming: [{ setBy: "user" }] }, /^access.incoming\[0\]: must have exactly one of/],
  [{ incoming: [{ identified: true, hours }] }, /^access.incoming\[0\]: must have exactly one of/],
  [{ incoming: [{ identified: false }] }, /^access.incoming\[0\].identified: can only be true/],
  [{ incoming: [{ hour: hours }] }, /^access.incoming\[0\].hour: is not a known field/],
  [{ incoming: {} }, /^access.incoming: must be an array/],
  [{ outgoing: [{ parties: ["bo"] }] }, /^access.outgoing\[0\].parties\[0\]: "bo" is not an address/],
  [during({ days: [] }), /hours.days: is empty/],
  [during({ days: ["monday"] }), /hours.days\[0\]: must be one of mon, /],
  [during({ until: "24:00" }), /hours.until: "24:00" is not a time .* the end of the day is 00:00/],
  [during({ timeZone: "Mars/Olympus" }), /hours.timeZone: "Mars\/Olympus" is not an IANA time zone/],
  [during({ timeZone: "+01:00" }), /hours.timeZone: "\+01:00" is not an IANA time zone/],
  [during({ timeZone: undefined }), /hours.timeZone: is missing/],
  [{ barredContent: ["*/png"] }, /^access.barredContent\[0\]: "\*\/png" is not a media type/],
  [{ barredStreams: ["speech"] }, /^access.barredStreams\[0\]: must be one of poc-speech/],
])("names the field and the cause of bad access policy %#", (access, message) => {
  expect(() => read({ access })).toThrow(message);
});

it("takes 100 items in a list and 64 KiB in all", () => {
  const conditions = (count: number) => ({ access: { outgoing: Array(count).fill({ identified: true }) } });
  expect(read(conditions(100)).access?.outgoing).toHaveLength(100);
  expect(() => read(conditions(101))).toThrow("access.outgoing: has more than 100 items");
  const parties = (count: number) => ({
    access: { incoming: [{ parties: Array(count).fill(`sip:${"u".repeat(14)}@example.org`) }] },
  });
  expect(read(parties(2000)).access).toBeDefined();
  expect(() => read(parties(2100))).toThrow(/^access: takes 67\d+ bytes; the most is 65536/);
});

it("marks a user as a phone that talks by key, by voice or by both", () => {
  const ways = ["dtmf", "voice", "both", undefined];
  expect(ways.map((plainSip) => read({ plainSip }).plainSip)).toEqual([
    { dtmf: true, voice: false },
    { dtmf: false, voice: true },
    { dtmf: true, voice: true },
    undefined,
  ]);
  expect(ways.map((plainSip) => shown({ plainSip }).plainSip)).toEqual(ways);
  expect(() => read({ plainSip: true })).toThrow("plainSip: must be one of dtmf, voice, both, not a boolean");
});
