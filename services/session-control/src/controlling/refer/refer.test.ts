import { SessionType } from "@talkburst/contracts/call";
import { describe, expect, it } from "vitest";
import {
  FACTORY,
  flowFrom,
  GROUP,
  inSession,
  list,
  MEMBERS_MAY,
  rule,
  Switchboard,
  uri,
} from "../../switchboard.fixture.ts";

/** Ann, Bo and Cy are in the session, and Ann may add and expel. Di and Ed register afterwards. */
function scene(group = {}, policy = {}) {
  const rules = [
    rule([...MEMBERS_MAY, "allow-anonymity"]),
    rule(["allow-invite-users-dynamically", "allow-expelling"], "ann"),
  ];
  const board = new Switchboard(["ann", "bo", "cy", "di", "ed"], { rules, ...group }, policy);
  const [ann, bo, cy] = inSession(board, "ann", "bo", "cy");
  const [di, ed, eve] = board.registered("di", "ed", "eve");
  return { board, ann, bo, cy, di, ed, eve, sessionId: ann.response.statement.focus.sessionId };
}

const bye = (...addresses) =>
  list(...addresses.map((each) => ({ address: each.includes(":") ? each : uri(each), method: "BYE" })));

describe("adding users", () => {
  it("answers 202, invites in the sender's name, and reports progress until the end of the subscription", () => {
    const { board, ann, di } = scene();
    ann.refer(list("di"));
    di.respond(180).respond(200);
    expect([ann.heard(), ann.outcomes]).toEqual([
      ["202", "NOTIFY", "NOTIFY", "NOTIFY"],
      ["100", "180", "200"],
    ]);
    expect(ann.notifications.map(({ state }) => state)).toEqual([
      { $case: "active", value: 180 },
      { $case: "active", value: 180 },
      { $case: "terminated", value: "noresource" },
    ]);
    expect([di.request.referredBy.address, board.rosters]).toEqual([uri("ann"), ["ann bo cy di"]]);
    expect([ann.aggregate.state.notifiers, board.sessions[0].referrals]).toEqual([[], []]);
  });

  it("reports how many of several have joined, and the lowest status when none has", () => {
    const { ann, di, ed } = scene();
    ann.refer(list("di", "ed"));
    di.respond(603);
    ed.respond(486);
    ann.refer(list("di", "ed"));
    di.respond(200);
    ed.respond(486);
    expect(ann.outcomes).toEqual(["100", "486", "100", "183", "200"]);
    expect(ann.notifications.at(-1).body.value.warning.text).toBe("1 of 2 have joined");
  });

  it("sends no NOTIFY with Refer-Sub: false", () => {
    const { board, ann, di } = scene();
    ann.refer(list("di"), { silent: true });
    di.respond(200);
    expect([ann.heard(), ann.response.silent, board.sessions[0].referrals]).toEqual([["202"], true, []]);
  });

  it("refuses whoever the rules do not allow, an outsider as invitee, and more than fit", () => {
    const { board, ann, bo } = scene();
    board.group.maxParticipantCount = 4;
    expect(
      [bo.refer(list("di")), ann.refer(list("eve")), ann.refer(list("di", "ed"))].flatMap((each) => each.heard()),
    ).toEqual(["403 121", "403 121", "486 102"]);
  });

  it("invites an outsider where the operator allows it", () => {
    const { ann, eve } = scene({}, { addOutsiders: true });
    ann.refer(list("eve"));
    expect(eve.heard()).toEqual(["INVITE"]);
  });

  it("invites no participant again, and lets an anonymous one fare like an invitee that does not answer", () => {
    const { board, ann, bo, di } = scene();
    di.call({ anonymous: true }).ack().heard();
    ann.refer(list("bo")).refer(list("di"));
    board.after(29_000);
    expect(ann.outcomes).toEqual(["200", "100"]);
    board.after(1000);
    expect([ann.outcomes.at(-1), bo.heard(), di.heard()]).toEqual(["408", [], []]);
    board.group.maxParticipantCount = 4;
    expect([ann.refer(list("di")).response.status, ann.refer(list("ed")).response.status]).toEqual([486, 486]);
  });

  it("makes a 1-1 session an ad-hoc one", () => {
    const [ann, bo, cy] = new Switchboard([]).registered("ann", "bo", "cy");
    ann.call({ address: FACTORY, recipients: list("bo") });
    bo.accept().refer(list("cy"));
    expect(cy.request).toMatchObject({
      from: { address: uri("bo") },
      statement: { focus: { type: SessionType.ADHOC } },
    });
  });

  it("reports 487 when the session ends first", () => {
    const { ann } = scene();
    ann.refer(list("di")).refer(bye(GROUP));
    expect(ann.outcomes.toSorted()).toEqual(["100", "200", "487"]);
  });
});

describe("expelling and releasing", () => {
  it("expels several at once, and says how many of them were there", () => {
    const { board, ann, bo, cy, di } = scene();
    di.call();
    ann.refer(bye("bo", "cy", "ed"));
    expect([bo.heard(), cy.request.reason, board.rosters]).toEqual([["BYE"], "expelled", ["ann di"]]);
    expect(ann.notifications.at(-1).body.value).toMatchObject({
      status: 200,
      warning: { text: "2 of 3 were participants" },
    });
  });

  it("expels an anonymous participant by its anonymous address, and finds nobody by its real one", () => {
    const { ann, di } = scene();
    di.call({ anonymous: true }).ack().heard();
    expect([ann.refer(bye("di")).heard(), di.heard()]).toEqual([["404"], []]);
    ann.refer(bye("sip:anonymous@anonymous.invalid"));
    expect(di.heard()).toEqual(["BYE"]);
  });

  it("needs allow-expelling for others and for the session, and nothing to leave", () => {
    const { board, bo } = scene();
    expect([bo.refer(bye("cy")).heard(), bo.refer(bye(GROUP)).heard()]).toEqual([["403 121"], ["403 121"]]);
    bo.refer(bye("bo"));
    expect(board.rosters).toEqual(["ann cy"]);
  });

  it("releases the session when its identity is named, and answers the REFER before it says BYE", () => {
    const { board, ann, bo, cy, sessionId } = scene();
    ann.refer(list({ address: GROUP, sessionId, method: "BYE" }));
    expect([ann.heard()[0], ann.outcomes, bo.heard()]).toEqual(["202", ["200"], ["BYE"]]);
    const cseqs = ann.received.flatMap(({ cseq }) => cseq ?? []);
    expect(new Set(cseqs).size).toBe(2);
    for (const handset of [ann, bo, cy]) handset.respond(200);
    expect([board.leftOver, board.records[0].reason]).toEqual([[], "released"]);
  });

  it("lets only the initiator of an ad-hoc session expel, and keeps whom it expels from coming back", () => {
    const [ann, bo, cy] = new Switchboard([]).registered("ann", "bo", "cy");
    ann.call({ address: FACTORY, recipients: list("bo", "cy") });
    for (const invitee of [bo, cy]) invitee.accept().heard();
    expect(bo.refer(bye("cy")).heard()).toEqual(["403 121"]);
    const { sessionId } = ann.response.statement.focus;
    ann.ack().refer(bye("cy"));
    expect(cy.call({ address: FACTORY, sessionId }).heard()).toEqual(["BYE", "403 121"]);
  });
});

describe("a REFER", () => {
  const refer = { silent: false, dispatcher: false };

  it("works in a dialog of its own, to the session identity or the group, for a participant only", () => {
    const { board, ann, di, sessionId } = scene();
    ann.ask("REFER", { sessionId, refer, recipients: bye("bo") }).ask("REFER", { refer, recipients: list("ed") });
    expect([ann.outcomes, board.rosters]).toEqual([["200", "100"], ["ann cy"]]);
    board.group.rules[1] = rule(["allow-expelling"]);
    expect(di.ask("REFER", { sessionId, refer, recipients: bye("cy") }).heard()).toEqual(["403 121"]);
  });

  it("gets 132 for a session that has ended, and 123 for a group that has none", () => {
    const [ann] = new Switchboard(["ann"]).registered("ann");
    const ask = (sessionId?) => ann.ask("REFER", { sessionId, refer, recipients: list("bo") }).heard();
    expect([ask("gone"), ask()]).toEqual([["404 132"], ["404 123"]]);
  });

  it("gets 122 for another method than INVITE or BYE, or for both", () => {
    const { ann } = scene();
    expect(ann.refer(list({ address: uri("bo"), method: "MESSAGE" })).heard()).toEqual(["403 122"]);
    expect(ann.refer(list("di", { address: uri("bo"), method: "BYE" })).heard()).toEqual(["403 122"]);
  });

  it("is challenged when it comes from another address than the dialog's", () => {
    const { ann } = scene();
    ann.flow = flowFrom("192.0.2.66");
    expect(ann.refer(bye("bo")).heard()).toEqual(["401"]);
  });

  it("is refused in the language of the dialog's INVITE", () => {
    const { di } = scene();
    expect(di.call({ language: "de" }).ack().refer(bye("bo")).response).toMatchObject({ status: 403, language: "de" });
  });

  it("is carried out once, however often it is delivered and whoever takes over", () => {
    const { board, ann, di } = scene();
    ann.refer(list("di"));
    const signal = ann.lastSignal;
    ann.refer(bye("bo")).signal(signal);
    board.takeOver();
    di.respond(486).heard();
    ann.signal(signal);
    expect([di.heard(), ann.outcomes]).toEqual([[], ["100", "200", "486"]]);
  });

  it("numbers its NOTIFYs on from the BYE once the call is over, and says BYE again when one has overtaken it", () => {
    const { ann, di } = scene();
    ann.refer(list("di")).refer(bye("ann"));
    const first = ann.request;
    di.respond(180);
    ann.respond(500, { request: first }).respond(200);
    di.respond(200);
    const requests = ann.received.filter(({ cseq }) => cseq);
    expect(requests.map(({ method }) => method).slice(-3)).toEqual(["NOTIFY", "BYE", "NOTIFY"]);
    expect(requests.map(({ cseq }) => cseq).toSorted()).toEqual(requests.map((_, index) => index + 1));
  });

  it("has its NOTIFY sent again after a 500, and its subscription ended by any other failure", () => {
    const { ann } = scene();
    ann.notifyStatus = 500;
    ann.refer(list("di"));
    expect(ann.received.flatMap(({ cseq }) => cseq ?? [])).toEqual([1, 2, 3, 4]);
    ann.notifyStatus = 481;
    ann.refer(list("ed"));
    expect([ann.notifications.length, ann.aggregate.state.notifiers]).toEqual([5, []]);
  });
});
