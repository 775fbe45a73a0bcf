import { describe, expect, it } from "vitest";
import { GROUP, inSession, MEMBERS_MAY, Switchboard, sdp, uri } from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";

const members = ["ann", "bo", "cy"];
const amr = (type, fmtp) =>
  sdp({ formats: String(type), lines: [`a=rtpmap:${type} AMR/8000`, `a=fmtp:${type} ${fmtp}`] });

describe("opening a pre-arranged session (7.2.1.3.1)", () => {
  it("refuses speech without floor control, and a call without an offer (5.10)", () => {
    const [ann] = new Switchboard(members).registered("ann");
    expect(
      ann
        .call({ sdp: sdp().split("m=application")[0] })
        .call({ sdp: undefined })
        .heard(),
    ).toEqual(["488", "488"]);
  });

  it("answers 404 for a group that does not exist, and 503 when no relay runs", () => {
    const board = new Switchboard(members);
    const [ann] = board.registered("ann");
    board.fleetBecomes({ relays: [] });
    expect(ann.call().response).toMatchObject({ status: 503, retryAfterSeconds: 2 });
    board.group = undefined;
    expect(ann.call().response.status).toBe(404);
  });

  it("invites the other members as the group, rings once, and answers on the first acceptance", () => {
    const board = new Switchboard(members);
    const [ann, bo, cy] = board.registered(...members);
    ann.subscription.displayName = "Ann";
    expect(ann.call().heard()).toEqual([]);
    expect(bo.request).toMatchObject({
      method: "INVITE",
      from: { address: GROUP, displayName: "Yard" },
      referredBy: { address: uri("ann"), displayName: "Ann" },
    });
    bo.respond(180);
    cy.respond(180);
    expect(ann.heard()).toEqual(["180"]);
    bo.respond(200);
    expect([ann.heard(), bo.heard()]).toEqual([["200"], ["INVITE", "ACK"]]);
    expect(ann.response).toMatchObject({ unconfirmed: false, statement: { focus: bo.request.statement.focus } });
    expect(board.floors.get("floor-1").participants.map(({ implicitRequest }) => implicitRequest)).toEqual([
      true,
      false,
    ]);
  });

  it("answers at once on an unconfirmed indication, and says BYE if nobody comes after all", () => {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = board.registered("ann", "bo");
    ann.call();
    bo.respond(183, { unconfirmed: true });
    expect(ann.response).toMatchObject({ status: 200, unconfirmed: true });
    expect(board.floors.get("floor-1").expectingOthers).toBe(true);
    ann.ack();
    bo.respond(486);
    expect(ann.heard()).toEqual(["200", "BYE"]);
    ann.respond(200);
    expect(board.leftOver).toEqual([]);
  });

  it("waits for a confirmed answer where unconfirmed ones are off", () => {
    const [ann, bo] = new Switchboard(["ann", "bo"], {}, { unconfirmedAnswers: false }).registered("ann", "bo");
    ann.call();
    bo.respond(183, { unconfirmed: true });
    expect(ann.heard()).toEqual([]);
  });

  it.each([
    [[603, 486], "486"],
    [[603, 603], "603"],
    [[401, 486], "480"],
  ])("gives the caller the lowest status when all refuse: %j", (statuses, result) => {
    const board = new Switchboard(members);
    const [ann, ...invitees] = board.registered(...members);
    ann.call();
    for (const [index, invitee] of invitees.entries()) invitee.respond(statuses[index]);
    expect([ann.heard(), board.leftOver]).toEqual([[result], []]);
  });

  it("answers 480 when no member has a PoC client registered", () => {
    const board = new Switchboard(members);
    board.handset(uri("bo")).register(undefined, {});
    expect(board.registered("ann")[0].call().heard()).toEqual(["480"]);
    expect(new Switchboard(["ann"]).registered("ann")[0].call().heard()).toEqual(["480 129"]);
  });

  it("does not invite a user who was deleted after registering", () => {
    const [ann, bo] = new Switchboard(["ann", "bo"]).registered("ann", "bo");
    bo.subscription.missing = true;
    expect([ann.call().heard(), bo.heard()]).toEqual([["480"], []]);
  });

  it("cancels invitations that ring for too long, and tells the caller 408", () => {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = board.registered("ann", "bo");
    ann.call();
    board.after(30_000);
    expect([ann.heard(), bo.heard()]).toEqual([["408"], ["INVITE", "CANCEL"]]);
  });

  it("invites no more than fit, says so with 103, and gives a refused seat to the next member", () => {
    const board = new Switchboard(members, { maxParticipantCount: 2 });
    const [ann, bo, cy] = board.registered(...members);
    ann.call();
    expect(cy.heard()).toEqual([]);
    bo.respond(486);
    cy.respond(200);
    expect([ann.heard(), board.roster]).toEqual([["200 103"], [uri("ann"), uri("cy")]]);
  });

  it("lets a standby member ring for its full time", () => {
    const board = new Switchboard(members, { maxParticipantCount: 2 });
    const [ann, , cy] = board.registered(...members);
    ann.call();
    board.after(59_000);
    cy.respond(200);
    expect(ann.heard()).toEqual(["200 103"]);
  });

  it("does not ring for an invitation that its release overtook", () => {
    const board = new Switchboard(members);
    const [bo] = board.registered("bo");
    const seat = { focus: { group: GROUP, sessionId: "s" }, relay: { instance: "relay-1", epoch: 1 } };
    for (const kind of [tagged("release", {}), tagged("invite", {})]) {
      board.tellUser(bo, { kind: "directive", directive: { participant: "si0", group: GROUP, seat, kind } });
    }
    expect([bo.heard(), board.leftOver]).toEqual([[], []]);
  });

  it("keeps one codec with its parameters, and each leg's own payload type", () => {
    const board = new Switchboard(members);
    const [ann, bo, cy] = board.registered(...members);
    ann.call({ sdp: amr(106, "octet-align=1") });
    expect(bo.request.statement.sdp).toContain("a=rtpmap:106 AMR/8000\r\na=fmtp:106 octet-align=1");
    bo.respond(200, { sdp: amr(97, "octet-align=1") });
    cy.respond(200, { sdp: amr(106, "octet-align=0") });
    expect(cy.heard()).toEqual(["INVITE", "ACK", "BYE"]);
    const remotes = [...board.legs.values()].map(({ remote }) => [remote.payloadType, remote.acceptedPayloadTypes]);
    expect(remotes).toEqual([
      [106, [106]],
      [97, [97, 106]],
    ]);
  });

  it("shows an anonymous caller under an anonymous address (5.9)", () => {
    const board = new Switchboard(members, {
      rules: [{ id: "all", conditions: [], allows: [...MEMBERS_MAY, "allow-anonymity"] }],
    });
    const [ann, bo] = board.registered("ann", "bo");
    ann.subscription.displayName = "Ann";
    ann.call({ anonymous: true });
    bo.respond(200, { anonymous: true });
    expect(JSON.stringify(bo.received)).not.toMatch(/sip:ann|Ann/);
    expect(board.roster).toEqual(["sip:anonymous@anonymous.invalid", "sip:anonymous-2@anonymous.invalid"]);
  });
});

describe("joining one that goes on (step 11)", () => {
  it("answers with 116, and counts the call as a floor request", () => {
    const board = new Switchboard(members);
    inSession(board, "ann", "bo");
    expect(board.registered("cy")[0].call().heard()).toEqual(["200 116"]);
    expect(board.floors.get("floor-1").participants.at(-1)).toMatchObject({
      shownAs: { address: uri("cy") },
      implicitRequest: true,
    });
  });

  it("lets a call replace the invitation that crossed it", () => {
    const board = new Switchboard(["ann", "bo"], { maxParticipantCount: 2 });
    const [ann, bo] = board.registered("ann", "bo");
    ann.call();
    expect([bo.call().heard(), ann.heard()]).toEqual([["INVITE", "CANCEL", "200 116"], ["200"]]);
  });

  it("keeps an initiator that calls again waiting for the first invitee", () => {
    const [ann, bo] = new Switchboard(["ann", "bo"], {}, { releaseWithInitiator: true }).registered("ann", "bo");
    expect(ann.call().call().heard()).toEqual(["487"]);
    bo.respond(200);
    expect(ann.heard()).toEqual(["200 116"]);
  });

  it("does not let a late copy of an earlier call replace a later one", () => {
    const board = new Switchboard(members);
    const [ann, bo] = inSession(board, "ann", "bo");
    const join = { calledAt: board.controlling.now - 1, target: { address: GROUP, parameters: {} } };
    const report = { participant: "earlier", user: ann.address, kind: tagged("join", join) };
    board.tellGroup({ kind: "report", report, fleet: board.fleet, call: { group: board.group, freshId: "x" } });
    expect([ann.heard(), bo.heard(), board.roster.length]).toEqual([[], [], 2]);
  });

  it("takes a call to the session identity while that session lasts, and answers 132 after", () => {
    const board = new Switchboard(members);
    const [ann, bo, cy] = inSession(board, ...members);
    const { sessionId } = ann.response.statement.focus;
    expect(cy.send("BYE").call({ sessionId }).ack().heard()).toEqual(["200", "200"]);
    ann.send("BYE");
    bo.send("BYE");
    expect(ann.call({ sessionId }).heard()).toEqual(["200", "404 132"]);
  });
});

describe("release policy (7.2.1.16)", () => {
  it("goes on without its initiator, and ends when one is left", () => {
    const board = new Switchboard(members);
    const [ann, bo, cy] = inSession(board, ...members);
    ann.send("BYE");
    expect(board.roster).toEqual([uri("bo"), uri("cy")]);
    bo.send("BYE");
    expect(cy.heard()).toEqual(["BYE"]);
    cy.respond(200);
    expect([board.floors.get("floor-1").released, board.leftOver]).toEqual([true, []]);
  });

  it("can end with its initiator, or keep the last participant", () => {
    const [ann, bo] = inSession(new Switchboard(members, {}, { releaseWithInitiator: true }), ...members);
    const [first, last] = inSession(new Switchboard(["ann", "bo"], {}, { releaseWhenAlone: false }), "ann", "bo");
    ann.send("BYE");
    first.send("BYE");
    expect([bo.heard(), last.heard()]).toEqual([["BYE"], []]);
  });

  it.each([
    [false, []],
    [true, ["BYE"]],
  ])("ends on silence only when told to: %s", (releaseWhenIdle, heard) => {
    const board = new Switchboard(members, {}, { releaseWhenIdle });
    const [ann] = inSession(board, "ann", "bo");
    board.tellGroup({ kind: "floorInactive", sessionId: ann.response.statement.focus.sessionId, epoch: 1 });
    expect(ann.heard()).toEqual(heard);
  });
});
