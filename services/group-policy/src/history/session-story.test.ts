import { DispatchType, SessionType } from "@talkburst/contracts/call";
import { Referral, ReferralAction, Role } from "@talkburst/contracts/controlling";
import { QoeProfile } from "@talkburst/contracts/policy";
import { expect, it } from "vitest";
import { Cast } from "./cast.ts";
import { groupEventsOf } from "./merge.ts";
import { arrival, participantOf, Records } from "./records.fixture.ts";
import { SessionStory } from "./session-story.ts";

const [ann, bo, cy] = ["ann", "bo", "cy"].map((name) => `sip:${name}@example.org`);
const dispatch = { type: SessionType.PREARRANGED, dispatch: DispatchType.ENTIRE_GROUP };
const event = ($case, value) => ({ $case, value });
const referral = (id, action, more = {}) =>
  event("referralAccepted", { ...Referral.decode(new Uint8Array()), id, user: ann, action, ...more });

/** The opening, and what these events add once ann and bo are in the session. */
function told(terms, ...kinds) {
  const session = new Records("s1", undefined, terms);
  const story = new SessionStory(new Cast());
  const tell = (record) => groupEventsOf(record).flatMap((each) => story.tell(each));
  const [opening] = tell(session.opened(1, "ann", "bo"));
  return { opening, entries: tell(session.controlling(2, ...kinds)) };
}

it("opens with the session's type, dispatch type and QoE", () => {
  const qoe = { profile: QoeProfile.GOVERNMENT_USE, mandatory: false, wpsLevel: 0 };
  expect(told({ ...dispatch, qoe }).opening).toEqual({
    type: "session-opened",
    sessionType: "prearranged",
    dispatch: "entire-group",
    codec: "PCMU",
    qoe: "government-use",
    wpsLevel: 0,
  });
  expect(told({}).opening).toEqual({ type: "session-opened", sessionType: "chat", codec: "PCMU", qoe: "basic" });
});

it.each([
  ["dispatcher", dispatch],
  ["key-participant", {}],
])("names a distinguished participant who joins as the %s", (role, terms) => {
  const { entries } = told(terms, ...arrival("cy", { role: Role.DISTINGUISHED }), ...arrival("di"));
  expect(entries.filter(({ type }) => type === "joined").map((entry) => entry.role)).toEqual([role, undefined]);
});

it("tells that an invitee was barred, with the warning, or has answered at another client", () => {
  const warning = { code: 133, text: "Incoming invitation conditionally barred" };
  const { entries } = told(
    {},
    event("membersInvited", { participants: [participantOf("cy"), participantOf("di")] }),
    event("participantLeft", { participant: "cy", departure: { reason: "barred", detail: "", status: 480, warning } }),
    event("participantLeft", { participant: "di", departure: { reason: "answered-elsewhere", detail: "" } }),
  );
  expect(entries.slice(2)).toMatchObject([
    { type: "invitation-failed", user: cy, reason: "barred", status: 480, warning },
    { type: "invitation-failed", reason: "answered-elsewhere" },
  ]);
});

it("tells a transfer of the dispatcher role that the first candidate declines", () => {
  const role = (participant, role, refusal?) => event("roleChanged", { participant, role, refusal });
  const { entries } = told(
    dispatch,
    ...arrival("cy"),
    referral("r1", ReferralAction.TRANSFER),
    role("bo", Role.NOMINATED),
    role("bo", Role.ORDINARY, { status: 603 }),
    role("cy", Role.NOMINATED),
    role("cy", Role.DISTINGUISHED),
    role("ann", Role.ORDINARY),
    event("dispatcherActivated", { address: cy, displayName: "" }),
    event("referralEnded", { id: "r1", outcome: { status: 200 } }),
  );
  expect(entries.slice(2)).toMatchObject([
    { type: "referral-accepted", user: ann, action: "transfer", referral: "r1" },
    { type: "dispatcher-asked", user: bo },
    { type: "dispatcher-declined", user: bo, status: 603 },
    { type: "dispatcher-asked", user: cy },
    { type: "role-changed", user: cy, role: "dispatcher" },
    { type: "role-changed", user: ann, role: "ordinary" },
    { type: "dispatcher-activated", user: cy },
    { type: "referral-ended", user: ann, action: "transfer", referral: "r1", status: 200 },
  ]);
});

it("tells who added and who expelled whom, and ends each referral once", () => {
  const warning = { code: 0, text: "Busy", variable: "x" };
  const release = { reason: "expelled", detail: "expelled", refusal: { status: 403 } };
  const { entries } = told(
    {},
    referral("r1", ReferralAction.ADD),
    event("membersInvited", { participants: [participantOf("cy", { referral: "r1" })] }),
    event("participantLeft", { participant: "cy", departure: { reason: "refused", detail: "", status: 486, warning } }),
    referral("r2", ReferralAction.EXPEL, { outcome: { status: 200 } }),
    event("participantReleased", { participant: "bo", release, by: ann }),
    event("referralEnded", { id: "r2", outcome: { status: 200 } }),
  );
  expect(entries).toMatchObject([
    { type: "referral-accepted", action: "add" },
    { type: "invited", user: cy, by: ann, referral: "r1" },
    { type: "invitation-failed", user: cy, status: 486 },
    { type: "referral-accepted", action: "expel" },
    { type: "referral-ended", action: "expel", status: 200 },
    { type: "left", user: bo, reason: "expelled", by: ann },
  ]);
  expect(entries[2].warning).toEqual({ text: "Busy" });
});

it("tells a refused REFER from a refused SUBSCRIBE", () => {
  const refusal = { status: 403, warning: { code: 121, text: "Function not allowed due to Group definition" } };
  const { entries } = told(
    {},
    event("petitionRefused", { user: bo, action: ReferralAction.RELEASE, refusal }),
    event("petitionRefused", { user: cy, refusal }),
  );
  expect(entries).toEqual([
    { type: "referral-refused", user: bo, action: "release", reason: "not-allowed", ...refusal },
    { type: "subscription-refused", user: cy, reason: "not-allowed", ...refusal },
  ]);
});
