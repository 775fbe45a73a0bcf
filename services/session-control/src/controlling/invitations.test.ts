import { describe, expect, it } from "vitest";
import { because } from "../reasons.ts";
import { list, MEMBERS_MAY, rule } from "../switchboard.fixture.ts";
import { tagged } from "../tagged.ts";
import { warnings } from "../warnings.ts";
import { Focus } from "./focus.fixture.ts";

const members = ["ann", "bo", "cy", "di"];
const rules = [rule([...MEMBERS_MAY, "allow-invite-users-dynamically"])];
const OVERRIDE = { manual: false, override: true, overrideRequired: false };
const MANUAL = { manual: true, override: false, overrideRequired: false };
const calling = (join = {}, policy = {}) =>
  new Focus(members, { rules }, { addOutsiders: true, ...policy }).call("ann", join).connect("ann");

describe("the answer mode that an inviter asks for (RFC 5373)", () => {
  it("goes to its own invitees only", () => {
    const focus = calling({ answerWish: OVERRIDE }).connect("bo");
    focus.refer("bo", { recipients: list("ed") }).refer("bo", { recipients: list("flo"), answerWish: MANUAL });
    expect(["cy", "ed", "flo"].map((name) => focus.told(name).value.answerWish)).toEqual([OVERRIDE, undefined, MANUAL]);
  });

  it("means nothing in a call to a chat group", () => {
    const { session } = new Focus(members, { inviteMembers: false }).call("ann", { answerWish: OVERRIDE });
    expect(session.charter.invitation.answerWish).toBeUndefined();
  });
});

it("asks an ordinary SIP phone for no feature tag, and does not take its call for a floor request", () => {
  const focus = calling({ talkburstRequired: false, plain: true }).connect("bo");
  expect(focus.assignment.participants.map(({ implicitRequest }) => implicitRequest)).toEqual([false, false]);
  expect(focus.call("cy", { talkburstRequired: false }).told("cy").value.refusal.warning.code).toBe(120);
});

describe("the first talk burst (RFC 4964)", () => {
  it("is kept while invitations of the opening are under way, and not for those of a REFER", () => {
    const focus = calling().connect("bo").leave("cy", 486);
    expect(focus.refer("bo", { recipients: list("ed") }).assignment.keepsOpening).toBe(true);
    expect(focus.connect("di").assignment).toMatchObject({ expectingOthers: true, keepsOpening: undefined });
  });

  it("is caught up with by invitees of the opening that answer automatically, as decided when they join", () => {
    const focus = calling().ring("bo", true).ring("bo").connect("bo").connect("cy").ring("di").connect("di");
    focus.refer("bo", { recipients: list("ed") }).connect("ed");
    const { participants } = focus.connect("bo").connect("di").takeOver().assignment;
    expect(participants.filter(({ catchesUp }) => catchesUp).map(({ id }) => id)).toEqual(
      ["bo", "cy"].map((name) => focus.seat(name).id),
    );
  });

  it.each([true, false])("ends with the session if the expected invitee fails (release when alone: %s)", (alone) => {
    const focus = calling({}, { releaseWhenAlone: alone }).ring("bo", true);
    expect(focus.told("ann")).toMatchObject(tagged("answer", { unconfirmed: true }));
    expect(focus.leave("bo", 408).leave("cy", 480).leave("di", 480).told("ann").value.reason).toBe("nobody-accepted");
  });
});

describe.each([
  [480, warnings.barred("Incoming", "User", "anonymous-request")],
  [403, warnings.notAllowedByAccessPolicy],
])("a refusal with %i by an invitee's access policy", (status, warning) => {
  const barred = tagged("left", { ...because("barred"), status, warning });

  it("reaches the caller with its warning", () => {
    const focus = calling().leave("bo", 486).report("cy", barred).leave("di", 486);
    expect(focus.told("ann").value.refusal).toMatchObject({ status, warning });
  });

  it("reaches whoever adds that one user", () => {
    const focus = calling().connect("bo");
    const { effects } = focus.refer("bo", { recipients: list("ed") }).report("ed", barred);
    expect(effects.findLast(({ kind }) => kind === "bulletin").bulletin.kind.value.outcome).toEqual({
      status,
      warning,
    });
  });
});
