import { Enclosures } from "@talkburst/contracts/call";
import { AccessPolicy, QoeProfile } from "@talkburst/contracts/policy";
import { describe, expect, it } from "vitest";
import {
  mayAnswerAutomatically,
  mayOverride,
  refuseIncoming,
  refuseInviter,
  refuseOutgoing,
  withoutBarredContent,
} from "./access.ts";

const ann = "sip:ann@example.org";
const bo = "sip:bo@example.org";
const yard = "sip:yard@example.net";
const now = Date.parse("2030-01-07T12:00Z");

const from = (inviter: string, more = {}) => ({ inviter, anonymous: false, now, ...more });
const to = (targets: string[], more = {}) => ({ targets, anonymous: false, now, ...more });
const policy = (parts): AccessPolicy => ({ ...AccessPolicy.decode(new Uint8Array()), ...parts });
const kind = ($case: string, value: unknown = true) => ({ kind: { $case, value } });
const among = (...addresses: string[]) => ({ addresses, domains: [] });
const domain = (name: string) => ({
  addresses: [],
  domains: [{ domain: name, exceptAddresses: [], exceptDomains: [] }],
});
const rule = (condition, ...allows: string[]) => ({ id: "", conditions: [condition], allows });
const rejecting = (condition) => policy({ rules: [rule(condition, "allow-reject-invite")] });
const byUser = (condition) => ({ ...condition, byUser: true });
const nights = kind("hours", { days: [1], from: 22 * 60, until: 6 * 60, timeZone: "UTC" });

it("bars nothing and lets nobody override when there is no policy, or an empty one", () => {
  for (const access of [undefined, policy({})]) {
    expect([refuseIncoming(access, from(ann)), refuseOutgoing(access, to([ann]))]).toEqual([undefined, undefined]);
    expect([mayAnswerAutomatically(access, from(ann)), mayOverride(access, from(ann))]).toEqual([true, false]);
  }
});

describe("the access rules", () => {
  it("reject an inviter or a group with 403 and warning 121 (5.6.2)", () => {
    const access = rejecting(kind("identity", among(ann, yard)));
    const refusal = { status: 403, warning: { code: 121, variable: "Access Policy" } };
    expect(refuseInviter(access, from(ann))).toMatchObject(refusal);
    expect(refuseInviter(access, from(bo, { group: yard }))).toMatchObject(refusal);
    expect(refuseInviter(access, from(bo))).toBeUndefined();
  });

  it("know of an anonymous inviter only that it is somebody", () => {
    const refuses = (condition) => refuseInviter(rejecting(condition), from(ann, { anonymous: true })) !== undefined;
    expect([among(ann), domain("example.org"), domain("")].map((each) => refuses(kind("identity", each)))).toEqual([
      false,
      false,
      true,
    ]);
    expect([refuses(kind("anonymousRequest")), refuses(kind("otherIdentity"))]).toEqual([true, true]);
  });

  it("take for another identity only one whose inviter and group no rule names", () => {
    const rules = [rule(kind("identity", among(ann, yard))), rule(kind("otherIdentity"), "allow-reject-invite")];
    const statuses = [from(ann), from(bo, { group: yard }), from(bo)].map(
      (approach) => refuseInviter(policy({ rules }), approach)?.status,
    );
    expect(statuses).toEqual([undefined, undefined, 403]);
  });

  it("set identities aside where a rule is about anonymous requests", () => {
    const rules = [rule(kind("identity", among(yard)), "allow-manual-answer-override"), rule(kind("anonymousRequest"))];
    const overrides = (anonymous: boolean) => mayOverride(policy({ rules }), from(ann, { group: yard, anonymous }));
    expect([overrides(false), overrides(true)]).toEqual([true, false]);
  });

  it("restrict automatic answer only once one of them grants it", () => {
    const granting = (action: string) => policy({ rules: [rule(kind("identity", among(ann)), action)] });
    const automatic = (action: string) => [ann, bo].map((user) => mayAnswerAutomatically(granting(action), from(user)));
    expect(automatic("allow-auto-answermode")).toEqual([true, false]);
    expect(automatic("allow-manual-answer-override")).toEqual([true, true]);
    expect(mayOverride(granting("allow-auto-answermode"), from(ann))).toBe(false);
  });
});

describe("barring", () => {
  it.each([
    ["User parties", byUser(kind("parties", among(yard))), { group: yard }],
    ["Subscriber identification", kind("identified"), { anonymous: false }],
    ["User time", byUser(nights), { now: Date.parse("2030-01-08T05:00Z") }],
    ["Subscriber QoE", kind("leastQoe", QoeProfile.PREMIUM), { qoe: { profile: QoeProfile.PREMIUM } }],
  ])("refuses an invitation with 403 and warning 133 until it fulfils %s (5.6.2)", (variable, condition, remedy) => {
    const access = policy({ incoming: [condition] });
    const refusal = { status: 403, warning: { code: 133, variable } };
    expect(refuseIncoming(access, from(ann, { anonymous: true }))).toMatchObject(refusal);
    expect(refuseIncoming(access, from(ann, { anonymous: true, ...remedy }))).toBeUndefined();
    expect([refuseInviter(access, from(ann)), refuseOutgoing(access, to([ann]))]).toEqual([undefined, undefined]);
  });

  it("refuses a call with 403 and warning 134 unless all that are called are among the parties (5.6.2)", () => {
    const access = policy({ outgoing: [kind("identified"), kind("parties", domain("example.org"))] });
    expect(refuseOutgoing(access, to([ann, bo]))).toBeUndefined();
    expect(refuseOutgoing(access, to([ann, yard]))).toMatchObject({
      status: 403,
      warning: { code: 134, text: expect.stringMatching(/^Outgoing .* Subscriber condition parties$/) },
    });
  });

  it("takes a condition that it cannot read for unfulfilled", () => {
    expect(refuseIncoming(policy({ incoming: [{ byUser: true }] }), from(ann))?.warning?.code).toBe(133);
  });

  it("asks the rules, then the conditions, then refuses barred PoC Speech with 488", () => {
    const access = {
      ...rejecting(kind("identity", among(ann))),
      incoming: [kind("parties", among(yard))],
      barredStreams: ["poc-speech"],
    } as AccessPolicy;
    const refusals = [from(ann), from(bo), from(bo, { group: yard })].map((each) => refuseIncoming(access, each));
    expect(refusals.map((each) => `${each?.status} ${each?.warning?.code}`)).toEqual(["403 121", "403 133", "488 0"]);
    expect(refuseIncoming(policy({ barredStreams: ["video", "audio"] }), from(ann))).toBeUndefined();
  });

  it("removes included media of barred types, and nothing else", () => {
    const media = ["image/png", "text/plain", "text/vcard"].map((type) => ({ type }));
    const enclosures = { ...Enclosures.decode(new Uint8Array()), subject: "Gate", media } as Enclosures;
    const without = (...barredContent: string[]) => withoutBarredContent(policy({ barredContent }), enclosures);
    expect(without("image/*", "text/vcard")).toEqual({ ...enclosures, media: [{ type: "text/plain" }] });
    expect(without("*/*")?.media).toEqual([]);
    expect(withoutBarredContent(undefined, enclosures)).toEqual(enclosures);
  });
});
