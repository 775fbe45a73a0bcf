import { QoeProfile } from "@talkburst/contracts/policy";
import { describe, expect, it } from "vitest";
import { inSession, Switchboard, sdp, uri } from "../../switchboard.fixture.ts";

const subscriptions = {
  ann: { qoe: QoeProfile.BASIC },
  bo: { qoe: QoeProfile.PREMIUM },
  cy: { qoe: QoeProfile.PROFESSIONAL },
  gus: { qoe: QoeProfile.GOVERNMENT_USE, wpsLevel: 2 },
  hal: { qoe: QoeProfile.GOVERNMENT_USE, wpsLevel: 0 },
};

function scene(group = {}, policy = {}) {
  const board = new Switchboard(Object.keys(subscriptions), { inviteMembers: false, ...group }, policy);
  const entries = Object.entries(subscriptions).map(([name, subscription]) => {
    const [handset] = board.registered(name);
    Object.assign(handset.subscription, subscription);
    return [name, handset];
  });
  return { board, ...Object.fromEntries(entries) };
}

const call = (handset, qoe, wpsLevel?) =>
  handset
    .call({ sdp: sdp({ qoe }), wpsLevel })
    .ack()
    .heard();
const profileIn = ({ statement }) => /a=poc-qoe:(.*)/.exec(statement.sdp)?.[1];
const loaded = (board, load) => board.fleetBecomes({ relays: [{ id: "relay-1", load }] });

describe("QoE Profiles (5.8)", () => {
  it("lets a user ask for its subscribed profile or a lower one, and refuses a higher one with 115", () => {
    const { bo } = scene();
    expect(["basic", "premium", "professional"].map((qoe) => call(bo, qoe).at(-1))).toEqual(["200", "200", "403 115"]);
    expect(bo.response.warning.text).toBe("professional QoE Profile not authorized");
  });

  it("checks Resource-Priority against the user's WPS level", () => {
    const { gus, cy } = scene();
    expect([4, 2, 1].map((level) => call(gus, "government-use", level).at(-1))).toEqual(["200", "200", "403 115"]);
    expect(call(cy, "government-use", 4)).toEqual(["403 115"]);
  });

  it("answers 503 rather than 115 while the subscription cannot be read", () => {
    const { ann } = scene();
    ann.subscription.unknown = true;
    expect(call(ann, "premium")).toEqual(["503"]);
  });

  it("assigns the caller's profile, and tells every participant and the floor", () => {
    const { board, ann, cy } = scene({ inviteMembers: true });
    cy.call({ sdp: sdp({ qoe: "premium" }) });
    ann.respond(200, { sdp: sdp({ qoe: "premium" }) });
    expect([profileIn(cy.response), profileIn(ann.request)]).toEqual(["premium", "premium"]);
    expect(board.floors.get("floor-1").qoe).toEqual({ profile: QoeProfile.PREMIUM, mandatory: false });
  });

  it("assigns the group's profile as mandatory, also to a caller that asks for more", () => {
    const { cy } = scene({ qoe: QoeProfile.PREMIUM });
    call(cy, "professional");
    expect(profileIn(cy.response)).toBe("premium mandatory");
  });

  it("assigns government use by Resource-Priority over the group's profile, and repeats it in INVITE and ACK", () => {
    const { board, ann, gus } = scene({ inviteMembers: true, qoe: QoeProfile.PREMIUM });
    call(gus, "government-use", 3);
    ann.respond(200);
    expect(ann.received.map(({ method, wpsLevel }) => [method, wpsLevel])).toEqual([
      ["INVITE", 3],
      ["ACK", 3],
    ]);
    expect(board.floors.get("floor-1").qoe).toMatchObject({ profile: QoeProfile.GOVERNMENT_USE, wpsLevel: 3 });
  });

  it("invites to government use with the lowest Resource-Priority when the caller has sent none", () => {
    const { ann, gus } = scene({ inviteMembers: true });
    call(gus, "government-use");
    expect(ann.request.wpsLevel).toBe(4);
  });

  it("dismisses with 115 an invitee that answers with more than it was offered and is subscribed to", () => {
    const { ann, bo } = scene({
      inviteMembers: true,
      members: ["ann", "bo"].map((name) => ({ address: uri(name), displayName: "" })),
    });
    bo.call();
    expect([ann.respond(200, { sdp: sdp({ qoe: "premium" }) }).heard(), bo.heard()]).toEqual([
      ["INVITE", "ACK", "BYE"],
      ["403 115"],
    ]);
  });

  it("takes a new Local QoE Profile in a later offer, within the subscription and above a mandatory one", () => {
    const { board, cy } = scene({ qoe: QoeProfile.PREMIUM });
    call(cy, "premium");
    const update = (qoe) => cy.send("UPDATE", { sdp: sdp({ qoe }) }).heard()[0];
    expect(["basic", "government-use", "professional", ""].map(update)).toEqual(["403 114", "403 115", "200", "200"]);
    expect(board.sessions[0].participants[0].connection.qoe.profile).toBe(QoeProfile.PROFESSIONAL);
  });

  it("ignores profiles where they are switched off, and government use where that is", () => {
    const off = scene({ qoe: QoeProfile.PREMIUM }, { qoeProfiles: false });
    expect([call(off.ann, "professional", 0), profileIn(off.ann.response)]).toEqual([["200"], undefined]);
    const civil = scene({}, { governmentUse: false });
    expect([call(civil.ann, "government-use", 0), profileIn(civil.ann.response)]).toEqual([["200"], "basic"]);
  });
});

describe("a full session (7.2.1.3.1 step 11e, 7.2.1.5 step 10c)", () => {
  it("displaces the lowest participant for a government call, until none is lower", () => {
    const { board, ann, bo, gus, hal, cy } = scene({ maxParticipantCount: 2 });
    call(bo, "premium");
    call(ann, "basic");
    expect([call(gus, "government-use", 2), ann.heard(), bo.heard()]).toEqual([["200"], ["BYE"], []]);
    expect(ann.request).toMatchObject({ preemptionCause: 1 });
    expect([call(hal, "government-use", 2), board.rosters]).toEqual([["200"], ["gus hal"]]);
    Object.assign(cy.subscription, subscriptions.hal);
    expect([call(cy, "government-use", 2), call(cy, "government-use", 1)]).toEqual([["486 102"], ["200"]]);
  });

  it("displaces in a pre-arranged session too, an invitee that still rings before one that has joined", () => {
    const { board, ann, bo, cy, hal } = scene({ inviteMembers: true, maxParticipantCount: 3 });
    ann.call();
    bo.respond(200);
    expect([call(hal, "government-use", 0), cy.heard(), board.rosters]).toEqual([
      ["200 116"],
      ["INVITE", "CANCEL"],
      ["ann bo hal"],
    ]);
  });

  it("ranks an invitee no higher than its subscription, whatever the session's profile", () => {
    const { ann, bo, gus, hal } = scene({ inviteMembers: true, maxParticipantCount: 3 });
    call(gus, "government-use", 2);
    for (const invitee of [ann, bo]) invitee.respond(200, { sdp: sdp({ qoe: "government-use" }) }).heard();
    call(hal, "government-use", 4);
    expect([ann.heard(), bo.heard()]).toEqual([["BYE"], []]);
  });

  it.each([
    ["government-use", "486 102", "200"],
    ["any", "200", "200"],
    ["none", "486 102", "486 102"],
  ])("with displacement by %s answers a professional call %s and a government call %s", (displacement, ...expected) => {
    const { ann, cy, gus } = scene({ maxParticipantCount: 1 }, { displacement });
    call(ann, "basic");
    expect([...call(cy, "professional"), ...call(gus, "government-use", 2)]).toEqual(expected);
  });
});

describe("congestion (step 1, 5.8)", () => {
  it.each([
    [0.79, ["200", "200", "200", "200"]],
    [0.8, ["503", "200", "200", "200"]],
    [0.95, ["503", "503", "200", "200"]],
    [3, ["503", "503", "503", "200"]],
  ])("at a load of %s answers the four profiles %s", (load, expected) => {
    const outcomes = ["basic", "premium", "professional", "government-use"].flatMap((qoe) => {
      const { board, hal } = scene();
      loaded(board, load);
      return call(hal, qoe);
    });
    expect(outcomes).toEqual(expected);
  });

  it("says when to try again, counts the floors' load too, and lets anyone join a session that goes on", () => {
    const { board, ann, gus } = scene();
    board.fleetBecomes({ floors: [{ id: "floor-1", load: 1 }] });
    expect(ann.call().response).toMatchObject({ status: 503, retryAfterSeconds: 10 });
    expect([call(gus, "government-use"), call(ann, "basic")]).toEqual([["200"], ["503", "200"]]);
  });

  it("asks the relay which sessions are to give way as invitees accept, only under high load and for more than Basic", () => {
    const requests = (load, qoe, policy = {}) => {
      const { board, hal, ann } = scene({ inviteMembers: true }, policy);
      loaded(board, load);
      call(hal, qoe);
      expect(board.roomRequests).toEqual([]);
      ann.accept();
      return board.roomRequests;
    };
    expect(requests(0.9, "professional")).toEqual([
      { relay: "relay-1", precedence: 2, legs: 2, totalFor: expect.any(String) },
    ]);
    expect(requests(0.89, "professional")).toEqual([]);
    expect(requests(0.9, "basic", { congestionLevels: [] })).toEqual([]);
    expect(requests(0.9, "professional", { preemptionLevel: Infinity })).toEqual([]);
  });

  it("has a high call wait for the ports that lower sessions give up", () => {
    const { board, ann, gus } = scene();
    board.fullRelays = ["relay-1"];
    expect([call(ann, "basic"), board.roomRequests]).toEqual([["503"], []]);
    expect([call(gus, "government-use", 2), board.roomRequests]).toEqual([
      [],
      [{ relay: "relay-1", precedence: 6, legs: 1 }],
    ]);
    board.fullRelays = [];
    board.takeOver();
    expect(gus.heard()).toEqual(["200"]);
  });

  it("releases a session for a higher precedence, and never for an equal one", () => {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = inSession(board, "ann", "bo");
    const { sessionId } = ann.response.statement.focus;
    board.tellGroup({ kind: "preemption", sessionId, precedence: 0 });
    expect(ann.heard()).toEqual([]);
    board.tellGroup({ kind: "preemption", sessionId, precedence: 1 });
    expect([ann.request, bo.request]).toMatchObject(Array(2).fill({ method: "BYE", preemptionCause: 2 }));
    expect(board.records).toMatchObject([{ reason: "pre-empted" }]);
  });
});
