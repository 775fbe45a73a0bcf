import { DispatchType } from "@talkburst/contracts/call";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { DISPATCHER_TAGS, GROUP, list, MEMBERS_MAY, rule, Switchboard, uri } from "../../switchboard.fixture.ts";

const DISPATCHERS = ["allow-dispatch", "allow-dispatcher-role-transfer"];

/** Di, Ed and Flo may dispatch. */
function fleet(members = ["di", "ed", "ann", "bo", "cy"], group = {}) {
  const rules = [rule(MEMBERS_MAY), rule(DISPATCHERS, "di", "ed", "flo")];
  const board = new Switchboard(members, { rules, ...group });
  const handsets = Object.fromEntries(
    members.map((name) => [name, board.handset(uri(name)).register(undefined, DISPATCHER_TAGS)]),
  );
  const settle = () => {
    while (Object.values(handsets).some(({ pending }) => pending.length > 0))
      for (const handset of Object.values(handsets)) handset.accept();
  };
  const dispatch = (dispatcher, ...names) => {
    const { dialogId } = dispatcher.call({
      asDispatcher: true,
      recipients: names.length > 0 ? list(...names) : undefined,
    });
    settle();
    dispatcher.dialogId = dialogId;
    dispatcher.ack();
    for (const handset of Object.values(handsets)) handset.heard();
  };
  return { board, settle, dispatch, ...handsets };
}

describe("a dispatcher's call (7.2.1.3.2)", () => {
  it("invites the entire group as fleet members, and names the dispatch type in the 180, the 200 and the invitations", () => {
    const { board, di, ann, ed } = fleet();
    di.call({ asDispatcher: true });
    ann.respond(180).respond(200);
    expect(di.heard()).toEqual(["180", "200"]);
    const statements = [...di.received, ann.request, ed.request].map(({ statement }) => statement);
    expect(statements.map(({ focus }) => focus.dispatch)).toEqual(Array(4).fill(DispatchType.ENTIRE_GROUP));
    expect(statements.map(({ dispatcher }) => dispatcher)).toEqual([true, true, undefined, undefined]);
    expect(board.floors.get("floor-1")).toMatchObject({ oneManyOne: true });
    expect(board.rosters).toEqual(["ann di*"]);
  });

  it("runs entire-group and sub-group sessions side by side, each with its own identity", () => {
    const { board, dispatch, di } = fleet();
    dispatch(di, "ann");
    dispatch(di);
    dispatch(di, "bo", "cy");
    expect(board.rosters).toEqual(["ann di*", "ann bo cy di* ed", "bo cy di*"]);
    expect(board.sessions.map(({ charter }) => charter.focus.dispatch)).toEqual([
      DispatchType.SUB_GROUP,
      DispatchType.ENTIRE_GROUP,
      DispatchType.SUB_GROUP,
    ]);
    expect(board.assignments.size).toBe(3);
  });

  it("invites the entire group when the parameter says so, whatever list comes along (note 6)", () => {
    const { di, cy } = fleet();
    di.call({ asDispatcher: true, parameters: { dispatch: "Entire-Group" }, recipients: list("ann") });
    expect(cy.heard()).toEqual(["INVITE"]);
  });

  it("invites only members to a sub-group, and says how many it left out", () => {
    const { board, di, ann } = fleet();
    const [eve] = board.registered("eve");
    di.call({ asDispatcher: true, recipients: list("ann", "eve") });
    ann.respond(200);
    expect([eve.heard(), di.response.warning.text]).toEqual([[], "Not invited, since not in the group: 1"]);
  });

  it("counts a Bit Map through the group's list, and refuses a bit beyond it with 139", () => {
    const { di, ed, ann, cy } = fleet();
    const call = (bits) =>
      di.call({ asDispatcher: true, recipients: { entries: [], bitMap: Uint8Array.of(bits) } }).heard();
    expect(call(0b0010_0100)).toEqual(["404 139"]);
    call(0b0010_1000);
    expect([ed.heard(), ann.heard(), cy.heard()]).toEqual([[], ["INVITE"], ["INVITE"]]);
  });

  it("ends a session when its dispatcher leaves, and then lets another be the active one", () => {
    const { board, dispatch, di, ed, ann } = fleet();
    dispatch(di, "ann", "bo");
    expect(ed.call({ asDispatcher: true }).heard()).toEqual(["486 110"]);
    di.send("BYE");
    expect([ann.heard(), ann.request.reason]).toEqual([["BYE"], "the dispatcher has left"]);
    dispatch(ed, "cy");
    expect([board.rosters, board.records[0].dispatch]).toEqual([["cy ed*"], "sub-group"]);
  });

  it("keeps the role of a dispatcher that rejoins, and lets nobody else into a sub-group session", () => {
    const { board, dispatch, di, ann, cy } = fleet();
    dispatch(di, "ann", "bo");
    const { sessionId } = di.response.statement.focus;
    expect(di.call({ sessionId }).response.statement.dispatcher).toBe(true);
    expect([cy.call({ sessionId }).heard(), ann.send("BYE").call({ sessionId }).heard()]).toEqual([
      ["403 121"],
      ["200", "200"],
    ]);
    expect(board.rosters).toEqual(["ann bo di*"]);
  });
});

describe("a fleet member's call (7.2.1.3.3)", () => {
  it("goes to a dispatcher as a sub-group session, with the feature tag", () => {
    const { board, di, ed, ann, bo } = fleet();
    ann.call();
    expect([ann.heard(), di.heard(), ed.heard(), bo.heard()]).toEqual([[], ["INVITE"], [], []]);
    expect(di.request).toMatchObject({ referredBy: { address: uri("ann") }, statement: { dispatcher: true } });
    di.accept();
    expect(ann.response).toMatchObject({ status: 200, statement: { focus: { dispatch: DispatchType.SUB_GROUP } } });
    expect([board.rosters, ann.response.statement.dispatcher]).toEqual([["ann di*"], undefined]);
  });

  it("goes to the next dispatcher when one refuses, and fails with the lowest status when all do", () => {
    const { board, di, ed, ann } = fleet();
    ann.call();
    di.respond(603);
    ed.respond(486);
    expect([ann.heard(), board.leftOver]).toEqual([["486"], []]);
  });

  it("goes only to the active dispatcher while there is one", () => {
    const { dispatch, di, ed, ann } = fleet();
    dispatch(ed, "bo");
    ann.call();
    ed.respond(486);
    expect([di.heard(), ann.heard()]).toEqual([[], ["486"]]);
  });

  it("fails with 117 when the dispatcher's client has not registered the capability, or answers without it", () => {
    const { di, ann } = fleet(["di", "ann"]);
    ann.call();
    expect(di.respond(200).heard()).toEqual(["INVITE", "ACK", "BYE"]);
    di.register();
    expect([ann.call().heard(), di.heard()]).toEqual([["480 117", "480 117"], []]);
  });

  it("ends up with one dispatcher when two calls have rung two", () => {
    const { board, di, ed, ann, bo } = fleet();
    ann.call();
    di.respond(486);
    bo.call();
    ed.accept();
    expect(di.heard()).toEqual(["INVITE", "INVITE", "CANCEL"]);
    ed.accept();
    expect(board.rosters).toEqual(["ann ed*", "bo ed*"]);
  });

  it("makes a dispatcher that is being rung the active one, for another dispatcher's call", () => {
    const { di, ed, ann } = fleet();
    ann.call();
    expect(ed.call({ asDispatcher: true }).heard()).toEqual(["486 110"]);
    di.call({ asDispatcher: true, recipients: list("bo") });
    expect(di.heard()).toEqual(["INVITE"]);
  });

  it("replaces the member's earlier call to the dispatcher", () => {
    const { board, settle, ann } = fleet();
    for (let count = 0; count < 3; count++) settle(ann.call().ack());
    expect(board.rosters).toEqual(["ann di*"]);
  });

  it("does not go to an active dispatcher that the rules no longer allow, whose sessions end", () => {
    const { board, dispatch, settle, di, ann } = fleet();
    dispatch(di, "bo");
    board.group = { ...board.group, rules: [rule(MEMBERS_MAY), rule(DISPATCHERS, "ed")] };
    settle(ann.call());
    expect(board.rosters).toEqual(["ann ed*"]);
  });

  it("joins the entire-group session when there is one (step 5)", () => {
    const { board, dispatch, di, ann } = fleet();
    dispatch(di);
    ann.send("BYE").call();
    expect([ann.heard(), ann.response.statement.focus]).toEqual([["200", "200"], di.response.statement.focus]);
    expect(board.floors.get("floor-1").participants.at(-1)).toMatchObject({
      implicitRequest: true,
      distinguished: undefined,
    });
  });
});

describe("transferring the role", () => {
  const transfer = (handset, ...names) => handset.refer(list(...names), { dispatcher: true });

  it("moves every session, and keeps the former dispatcher in each until the new one is there", () => {
    const { board, dispatch, settle, di, ed } = fleet();
    dispatch(di);
    dispatch(di, "ann");
    dispatch(di, "bo", "cy");
    transfer(di, "ed");
    expect([di.response.status, ed.pending.length, ed.request.referredBy.address]).toEqual([202, 1, uri("di")]);
    ed.accept();
    expect([di.outcomes, board.rosters]).toEqual([
      ["100", "200"],
      ["ann bo cy di* ed", "ann di*", "bo cy ed*"],
    ]);
    settle();
    expect(board.rosters).toEqual(["ann bo cy di ed*", "ann ed*", "bo cy ed*"]);
    expect(di.received.filter(({ method }) => method === "BYE")).toHaveLength(2);
    expect(di.received.find(({ method }) => method === "UPDATE").statement).toMatchObject({ dispatcher: undefined });
    expect(
      di
        .call({ asDispatcher: true, recipients: list("ann") })
        .heard()
        .at(-1),
    ).toBe("486 110");
  });

  it("asks a participant by re-INVITE, and leaves all as it was when that refuses", () => {
    const { board, dispatch, di, ed } = fleet();
    dispatch(di);
    transfer(di, "ed");
    expect(ed.request).toMatchObject({ method: "INVITE", toTag: "theirs", statement: { dispatcher: true } });
    ed.respond(603);
    expect([di.outcomes.at(-1), board.rosters]).toEqual(["603", ["ann bo cy di* ed"]]);
  });

  it("refuses with 111 whoever is not the active dispatcher or may not transfer, before 112", () => {
    const { board, dispatch, di, ed, cy } = fleet();
    dispatch(di, "ed");
    expect(transfer(ed, "ann").heard()).toEqual(["403 111"]);
    expect(
      cy
        .ask("REFER", {
          sessionId: di.response.statement.focus.sessionId,
          recipients: list("ed"),
          refer: { dispatcher: true },
        })
        .heard(),
    ).toEqual(["403 111"]);
    board.group.rules[1].allows = ["allow-dispatch"];
    expect(transfer(di, "ann").heard()).toEqual(["403 111"]);
  });

  it("refuses with 112 a target that may not be a dispatcher", () => {
    const { dispatch, di } = fleet();
    dispatch(di);
    expect([transfer(di, "ann").heard(), transfer(di, "flo").heard(), transfer(di, "di").heard()]).toEqual(
      Array(3).fill(["403 112"]),
    );
  });

  it("reports 117 when the target's client cannot be a dispatcher", () => {
    const { board, dispatch, di, ed } = fleet();
    dispatch(di);
    transfer(di, "ed");
    ed.respond(200);
    dispatch(di, "ann");
    ed.register();
    transfer(di, "ed");
    expect(di.outcomes.filter((outcome) => outcome !== "100")).toEqual(["480 117", "480 117"]);
    expect(board.rosters).toEqual(["ann bo cy di* ed", "ann di*"]);
  });

  it("tries each capable member when the group is named, one transfer at a time", () => {
    const { board, dispatch, di, ed, flo } = fleet(["di", "ed", "flo", "ann"]);
    dispatch(di, "ann");
    di.refer(list({ address: GROUP }), { dispatcher: true });
    expect(transfer(di, "flo").response.status).toBe(491);
    ed.respond(486);
    flo.accept();
    expect([di.outcomes.at(-1), board.rosters]).toEqual(["200", ["ann flo*"]]);
  });

  it("goes on when the former dispatcher hangs up without waiting", () => {
    const { board, dispatch, di, ed } = fleet();
    dispatch(di, "ann");
    transfer(di, "ed").send("BYE");
    ed.accept();
    expect([di.outcomes.at(-1), board.rosters]).toEqual(["200", ["ann ed*"]]);
  });

  it("ends a session that the new dispatcher refuses, since a group has one dispatcher", () => {
    const { board, dispatch, di, ed } = fleet();
    dispatch(di, "ann");
    dispatch(di, "bo");
    transfer(di, "ed");
    ed.accept().respond(486);
    expect(board.rosters).toEqual(["bo ed*"]);
  });

  it("cancels a participant that rings for the role and does not answer, which keeps its seat", () => {
    const { board, dispatch, di, ed } = fleet();
    dispatch(di);
    transfer(di, "ed");
    board.after(29_000);
    expect(ed.heard()).toEqual(["INVITE", "CANCEL"]);
    ed.respond(487);
    expect([di.outcomes.at(-1), board.rosters]).toEqual(["480", ["ann bo cy di* ed"]]);
  });

  it("keeps the former dispatcher out of a full entire-group session, and of a sub-group's", () => {
    const { board, dispatch, settle, di } = fleet(["di", "ann", "bo", "ed"], { maxParticipantCount: 3 });
    dispatch(di);
    dispatch(di, "ann");
    const { sessionId } = di.response.statement.focus;
    settle(transfer(di, "ed"));
    expect([board.rosters, di.call({ sessionId }).response.status]).toEqual([["ann bo ed*", "ann ed*"], 403]);
  });

  it("is finished by new owners", () => {
    const { board, dispatch, settle, di, ed } = fleet();
    dispatch(di, "ann");
    dispatch(di);
    transfer(di, "ed");
    board.takeOver();
    ed.accept();
    board.takeOver();
    settle();
    expect([di.outcomes.at(-1), board.rosters]).toEqual(["200", ["ann ed*", "ann bo cy di ed*"]]);
  });
});

it("makes key participants the distinguished ones of a 1-many-1 session, and invites them first", () => {
  const rules = [rule(MEMBERS_MAY), rule(["is-key-participant"], "cy", "di")];
  const board = new Switchboard(["ann", "bo", "cy", "di"], { rules, maxParticipantCount: 2 });
  const [ann, , cy, di] = board.registered("ann", "bo", "cy", "di");
  ann.call();
  cy.respond(486);
  di.respond(200);
  expect([board.rosters, board.floors.get("floor-1").oneManyOne]).toEqual([["ann di*"], true]);
  expect(di.request.statement).toMatchObject({ dispatcher: undefined, focus: { dispatch: undefined } });
});

it("has one dispatcher for all sessions once everyone has answered, whatever came before", async () => {
  const names = ["di", "ed", "flo", "ann", "bo"];
  const name = fc.constantFrom(...names);
  const moves = {
    dispatch: (handset, other) => handset.call({ asDispatcher: true, recipients: list(other) }),
    dispatchAll: (handset) => handset.call({ asDispatcher: true }),
    call: (handset) => handset.call(),
    accept: (handset) => handset.accept(),
    acceptAgain: (handset) => handset.accept(),
    refuse: (handset) =>
      handset.pending[0]?.method === "INVITE" && handset.respond(486, { request: handset.pending[0] }),
    transfer: (handset, other) => handset.refer(list(other), { dispatcher: true }),
    hangUp: (handset) => handset.send("BYE"),
    takeOver: (_handset, _other, board) => board.takeOver(),
  };
  const steps = fc.array(fc.tuple(fc.constantFrom(...Object.keys(moves)), name, name), { minLength: 8, maxLength: 30 });
  const property = fc.property(steps, (script) => {
    const { board, settle, ...handsets } = fleet(names);
    const acknowledge = () => {
      for (const handset of board.handsets.values())
        for (const { id: dialogId, phase } of handset.aggregate.state.dialogs)
          if (phase.value.unacknowledged)
            handset.signal({ $case: "ack", value: { dialogId, cseq: phase.value.unacknowledged.cseq } });
    };
    for (const [move, who, other] of script) {
      moves[move](handsets[who], other, board);
      acknowledge();
    }
    for (let round = 0; round < 3; round++) {
      settle();
      acknowledge();
    }
    const active = board.controlling.state.dispatcher?.address.match(/\w+(?=@)/)[0];
    expect(board.rosters.map((roster) => roster.match(/\w+\*/g))).toEqual(board.rosters.map(() => [`${active}*`]));
    expect(active === undefined).toBe(board.rosters.length === 0);
    expect(board.sessions.flatMap(({ referrals }) => referrals)).toEqual([]);
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
});
