import { SessionType } from "@talkburst/contracts/call";
import { QoeProfile } from "@talkburst/contracts/policy";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  DISPATCHER_TAGS,
  FACTORY,
  flowFrom,
  GROUP,
  list,
  MEMBERS_MAY,
  rule,
  Switchboard,
  sdp,
  uri,
} from "../../switchboard.fixture.ts";
import { MAX_STANDING } from "./set-up.ts";

const AMR = { formats: "97", lines: ["a=rtpmap:97 AMR/8000"] };
const relays = (...ids) => ({ relays: ids.map((id) => ({ id, load: 0 })) });

function preEstablish(handset, options = {}) {
  handset.call({ address: FACTORY, ...options }).ack();
  handset.heard();
  return handset;
}

function scene(group = {}, policy = {}) {
  const board = new Switchboard(["ann", "bo", "cy"], group, policy);
  const [ann, bo] = board.registered("ann", "bo").map((each) => preEstablish(each));
  return { board, ann, bo };
}

function refer(handset, address = GROUP, { sessionId, parameters = {}, terms = {}, ...content } = {}) {
  handset.subscription = { ...handset.subscription, groups: new Map([[GROUP, {}]]) };
  const target = { address, uri: address, sessionId, parameters };
  const recipients = list({ address, sessionId });
  return handset.send("REFER", {
    recipients,
    refer: { silent: false, dispatcher: false, target, ...terms },
    ...content,
  });
}

const standingOf = (handset) => handset.aggregate.state.dialogs.find(({ standing }) => standing);
const sessionIdOf = (handset) => standingOf(handset).seat?.focus.sessionId;
const leave = (handset, sessionId = sessionIdOf(handset)) =>
  handset.refer(list({ address: GROUP, sessionId, method: "BYE" }));
const signals = (handset) => handset.signals.splice(0).map(({ kind }) => kind);

describe("setting up a Pre-established Session (6.1.3.2.1)", () => {
  it("answers with a conference URI, one codec and a standing leg, and opens no session", () => {
    const board = new Switchboard([]);
    const [ann] = board.registered("ann");
    ann.call({ address: FACTORY, sdp: sdp({ formats: "18 8 0" }) });
    const { status, statement } = ann.response;
    expect([status, statement.focus, board.sessions]).toEqual([
      200,
      { group: FACTORY, sessionId: ann.dialogId, type: SessionType.UNSPECIFIED },
      [],
    ]);
    expect(statement.sdp).toMatch(/RTP\/AVP 8\r/);
    expect([...board.legs.values()]).toMatchObject([{ standing: true, sessionId: "" }]);
  });

  it.each([
    ["403 120", { acceptContact: [] }],
    ["403 105", { isFocus: true }],
    ["403 115", { sdp: sdp({ qoe: "professional" }) }],
    ["488", { sdp: sdp({ formats: "18" }) }],
  ])("refuses with %s", (refusal, options) => {
    const board = new Switchboard([]);
    const [ann] = board.registered("ann");
    expect([ann.call({ address: FACTORY, ...options }).heard(), board.leftOver]).toEqual([[refusal], []]);
  });

  it("lets one more than the limit displace the oldest", () => {
    const { ann } = scene();
    const first = ann.dialogId;
    for (let count = 1; count < MAX_STANDING; count++) preEstablish(ann);
    expect(ann.call({ address: FACTORY }).heard().sort()).toEqual(["200", "BYE"]);
    expect(ann.request.dialogId).toBe(first);
  });

  it("changes its codec while it is free, and not during a session (6.1.4.8)", () => {
    const { ann, bo } = scene();
    for (const each of [ann, bo]) expect(each.send("UPDATE", { sdp: sdp(AMR) }).heard()).toEqual(["200"]);
    refer(ann).heard();
    expect([standingOf(bo).seat.codec.name, ann.send("UPDATE", { sdp: sdp() }).heard()]).toEqual(["AMR", ["488"]]);
  });

  it("is released by BYE, which also leaves its session (6.1.3.2.5)", () => {
    const { board, ann, bo } = scene();
    refer(ann).send("BYE");
    expect(signals(bo)).toEqual(["connect", "disconnect"]);
    bo.send("BYE");
    expect(board.leftOver).toEqual([]);
  });
});

describe("calling over a Pre-established Session", () => {
  it("connects the caller and an invitee on the legs that they have, with no INVITE (6.1.3.2.3)", () => {
    const { board, ann, bo } = scene();
    const legs = [...board.legs.keys()];
    refer(ann);
    expect([ann.heard()[0], ann.outcomes.at(-1), bo.heard(), board.rosters]).toEqual(["202", "200", [], ["ann bo"]]);
    expect(bo.signals).toMatchObject([
      { message: { inviterUri: uri("ann"), groupIdentity: GROUP, groupName: "Yard", sessionType: 3 } },
    ]);
    expect([signals(ann), [...board.legs.keys()]]).toEqual([["connect"], legs]);
    expect([...board.assignments.values()][0].participants.map(({ implicitRequest }) => implicitRequest)).toEqual([
      true,
      false,
    ]);
  });

  it("calls one user in a 1-1 session and a list in an ad-hoc one (6.1.3.2.2)", () => {
    const { board, ann, bo } = scene();
    const [cy] = board.registered("cy");
    leave(refer(ann, uri("bo")));
    ann.refer(list("bo", "cy"));
    cy.accept();
    const connects = bo.signals.flatMap(({ message }) =>
      message ? [[message.sessionType, message.groupIdentity]] : [],
    );
    expect([connects, board.rosters]).toEqual([
      [
        [1, undefined],
        [2, undefined],
      ],
      ["ann bo cy"],
    ]);
  });

  it("calls as the dispatcher, for a sub-group (6.1.3.2.4)", () => {
    const { board, ann } = scene({ rules: [rule(MEMBERS_MAY), rule(["allow-dispatch"], "ann")] });
    const [cy] = board.registered("cy");
    const contacts = [{ uri: "sip:handset@192.0.2.1", parameters: DISPATCHER_TAGS }];
    refer(ann, GROUP, { parameters: { dispatch: "sub-group" }, terms: { members: list("bo") }, contacts });
    expect([board.rosters, cy.heard()]).toEqual([["ann* bo"], []]);
  });

  it("gives the group's refusal as the REFER's response, and stays free", () => {
    const { ann } = scene({ rules: [] });
    expect([refer(ann).heard(), refer(ann).heard(), signals(ann)]).toEqual([["403 121"], ["403 121"], []]);
  });

  it("tells of ringing and of a later failure by NOTIFY, or without one by Disconnect", () => {
    const { board, ann } = scene();
    const [cy] = board.registered("cy");
    refer(ann, uri("cy"));
    cy.respond(180).respond(486);
    expect([ann.outcomes, signals(ann)]).toEqual([["100", "180", "486"], []]);
    refer(ann, uri("cy"), { terms: { silent: true } });
    cy.respond(486);
    expect([ann.outcomes.length, signals(ann)]).toEqual([3, ["disconnect"]]);
  });

  it("leaves by REFER without a Disconnect, and rejoins (6.1.6.2, 6.1.5.2)", () => {
    const { board, ann, bo } = scene({}, { releaseWhenAlone: false });
    refer(ann);
    const sessionId = sessionIdOf(bo);
    leave(bo);
    expect([board.rosters, signals(bo), bo.outcomes]).toEqual([["ann"], ["connect"], ["200"]]);
    refer(bo, GROUP, { sessionId });
    expect([board.rosters, signals(bo)]).toEqual([["ann bo"], ["connect"]]);
  });

  it("cancels a call that is not connected yet", () => {
    const { board, ann } = scene();
    const [cy] = board.registered("cy");
    refer(ann, uri("cy"));
    ann.refer(list({ address: FACTORY, sessionId: ann.dialogId, method: "BYE" }));
    expect([cy.heard(), ann.outcomes.toSorted()]).toEqual([
      ["INVITE", "CANCEL"],
      ["100", "200", "487"],
    ]);
  });

  it("adds users and releases the session as in any call, but takes no second call for an addition", () => {
    const { board, ann } = scene();
    const [cy] = board.registered("cy");
    refer(ann, uri("bo")).heard();
    expect(refer(ann, GROUP, { parameters: { session: "prearranged" } }).heard()).toEqual(["486"]);
    refer(ann, uri("cy"));
    cy.accept();
    expect(board.rosters).toEqual(["ann bo cy"]);
    ann.refer(list({ address: FACTORY, method: "BYE" }));
    expect([board.rosters, signals(ann)]).toEqual([[], ["connect", "disconnect"]]);
  });

  it("takes a REFER outside its dialog, to its conference URI", () => {
    const { board, ann } = scene();
    ann.ask("REFER", {
      address: FACTORY,
      sessionId: ann.dialogId,
      recipients: list("bo"),
      refer: { silent: false, dispatcher: false },
    });
    expect([ann.outcomes.at(-1), board.rosters]).toEqual(["200", ["ann bo"]]);
  });

  it("is anonymous for one call, and not under the name that its dialog has (5.4)", () => {
    const { board, ann, bo } = scene({ rules: [rule([...MEMBERS_MAY, "allow-anonymity"])] });
    preEstablish(ann.send("BYE"), { displayName: "Ann Berg" });
    refer(ann, GROUP, { anonymous: true, terms: { fromDisplayName: "Ann Berg" } });
    expect(JSON.stringify([bo.signals, board.assignments.values().next().value])).not.toMatch(/sip:ann@|Berg/);
    refer(leave(ann));
    expect(board.rosters).toEqual(["ann bo"]);
  });

  it("goes by the subscription as it is at each call", () => {
    const { board, ann } = scene();
    ann.subscription = { ...ann.subscription, qoe: QoeProfile.PREMIUM };
    preEstablish(ann.send("BYE"), { sdp: sdp({ qoe: "premium" }) });
    ann.subscription = { displayName: "", floorPriority: 1 };
    expect(refer(ann).heard()).toEqual(["403 115"]);
    ann.subscription = { displayName: "", floorPriority: 0, qoe: QoeProfile.PREMIUM };
    refer(ann);
    expect([...board.assignments.values()][0].participants[0].terms.maxPriority).toBe(0);
  });
});

describe("being invited over a Pre-established Session", () => {
  it("answers the caller unconfirmed before the Connect is acknowledged (RFC 4964)", () => {
    const { board, ann, bo } = scene();
    bo.ackReason = undefined;
    ann.call();
    expect([ann.response, board.rosters]).toMatchObject([{ status: 200, unconfirmed: true }, ["ann"]]);
  });

  it.each([
    [1, "486"],
    [2, "480"],
  ])("takes an Ack with reason %i for %s", (reason, status) => {
    const { ann, bo } = scene({}, { unconfirmedAnswers: false });
    bo.ackReason = reason;
    expect([ann.call({ address: FACTORY, recipients: list("bo") }).heard(), signals(bo)]).toEqual([
      [status],
      ["connect"],
    ]);
  });

  it("gives up a session whose Connect nobody acknowledges, and invites on demand at the next repeat (T15)", () => {
    const { board, ann, bo } = scene();
    bo.ackReason = undefined;
    ann.call().ack();
    board.after(6000);
    expect(bo.heard()).toEqual(["BYE"]);
    board.takeOver();
    bo.accept();
    expect(board.rosters).toEqual(["ann bo"]);
  });

  it("rings by re-INVITE, with the session's identity, and sends no Connect (6.2.1.1)", () => {
    const { board, ann, bo } = scene();
    bo.publish({ answersAutomatically: false });
    refer(ann);
    const { method, dialogId, referredBy, answerMode, statement } = bo.request;
    expect([method, dialogId, referredBy.address, answerMode, statement.focus.type]).toEqual([
      "INVITE",
      bo.dialogId,
      uri("ann"),
      undefined,
      SessionType.PREARRANGED,
    ]);
    bo.respond(180).respond(200);
    expect([ann.outcomes, board.rosters, signals(bo)]).toEqual([["100", "180", "200"], ["ann bo"], []]);
    expect(board.legs.get(standingOf(bo).legs.current.ref.id).sessionId).toBe(sessionIdOf(bo));
  });

  it.each([480, 408])("keeps the dialog when a ringing client says %i", (status) => {
    const { ann, bo } = scene();
    bo.publish({ answersAutomatically: false });
    refer(ann, uri("bo"));
    bo.respond(180).respond(status);
    expect([ann.outcomes.at(-1), bo.heard(), standingOf(bo).phase.$case]).toEqual([
      String(status),
      ["INVITE"],
      "established",
    ]);
  });

  it("cancels a re-INVITE that rings out, and disconnects a client whose 200 crosses that", () => {
    const { board, ann, bo } = scene();
    bo.publish({ answersAutomatically: false });
    refer(ann, uri("bo"));
    bo.respond(180);
    board.after(30_000);
    expect([ann.outcomes.at(-1), bo.heard()]).toEqual(["408", ["INVITE", "CANCEL"]]);
    expect([bo.respond(200).heard(), signals(bo)]).toEqual([["ACK"], ["disconnect"]]);
  });

  it("marks an override in the Connect", () => {
    const { ann, bo } = scene();
    bo.subscription = {
      ...bo.subscription,
      access: {
        rules: [rule(["allow-manual-answer-override"], "ann")],
        incoming: [],
        outgoing: [],
        barredContent: [],
        barredStreams: [],
      },
    };
    bo.publish({ answersAutomatically: false });
    refer(ann, GROUP, { answerWish: { manual: false, override: true, overrideRequired: false } });
    expect(bo.signals).toMatchObject([{ message: { manualAnswerOverride: true } }]);
  });

  it.each([
    ["another codec", { sdp: sdp(AMR) }],
    [
      "a subject",
      { enclosures: { subject: "Fire", alertInfo: [], callInfo: [], acceptContact: [], rejectContact: [], media: [] } },
    ],
  ])("invites on demand to a session with %s", (_, options) => {
    const { ann, bo } = scene();
    ann.call(options);
    expect([bo.heard(), bo.request.toTag, signals(bo)]).toEqual([["INVITE"], undefined, []]);
  });

  it("holds a Connect back until the last Disconnect is acknowledged, or given up (T16)", () => {
    const { board, ann, bo } = scene();
    refer(ann);
    bo.ackReason = undefined;
    refer(leave(ann));
    expect(signals(bo)).toEqual(["connect", "disconnect"]);
    bo.ackReason = 0;
    board.after(4000);
    expect([signals(bo), board.rosters]).toEqual([["connect"], ["ann bo"]]);
  });
});

describe("a Pre-established Session in bad weather", () => {
  it("gives its sessions ids that do not link an anonymous call to a named one", () => {
    const { ann } = scene();
    expect(sessionIdOf(refer(ann, uri("bo")))).not.toContain(ann.dialogId);
  });

  it("takes no call from a user who has been deleted", () => {
    const { ann } = scene();
    ann.subscription = { ...ann.subscription, missing: true };
    expect(refer(ann, uri("bo")).heard()).toEqual(["403 121"]);
  });

  it("does not call again for a late copy of a REFER", () => {
    const { board, ann, bo } = scene();
    const terms = { silent: true, dispatcher: false };
    const copy = ann.ask("REFER", {
      address: FACTORY,
      sessionId: ann.dialogId,
      recipients: list("bo"),
      refer: terms,
    }).lastSignal;
    leave(bo);
    expect([ann.signal(copy).heard().at(-1), board.rosters]).toEqual(["487", []]);
  });

  it("keeps a ringing invitation when the client's flow changes", () => {
    const { board, ann, bo } = scene();
    bo.publish({ answersAutomatically: false });
    refer(ann);
    const { request } = bo.respond(180);
    bo.flow = flowFrom("192.0.2.1", 6000);
    bo.send("OPTIONS").respond(200, { request });
    expect(board.rosters).toEqual(["ann bo"]);
  });

  it("disconnects again when a Connect is accepted after its Disconnect, and after a take-over", () => {
    const { board, ann, bo } = scene();
    leave(refer(ann));
    const [{ dialog, leg, participant }] = bo.signals.splice(0);
    bo.ackReason = undefined;
    board.tellUser(bo, { kind: "signalAcknowledged", dialog, leg: leg.id, participant, reason: 0 });
    expect(signals(bo)).toEqual(["disconnect"]);
    bo.aggregate.now += 4500;
    board.tellUser(bo, { kind: "resumed" });
    expect(signals(bo)).toEqual(["disconnect"]);
  });
});

describe("a Pre-established Session whose relay goes", () => {
  it("moves while it is free, with no floor to wait for", () => {
    const { board, ann } = scene();
    board.floorsAreSlow = true;
    board.fleetBecomes({ ...relays("relay-2"), draining: ["relay-1"] });
    expect([ann.heard(), ann.request.statement.focus.sessionId]).toEqual([["UPDATE"], ann.dialogId]);
    ann.accept();
    board.after(1000);
    expect([...board.legs.values()].filter(({ user }) => user === uri("ann"))).toMatchObject([{ relay: "relay-2" }]);
  });

  it("moves once during a session, and its new leg is in that session", () => {
    const { board, ann, bo } = scene();
    refer(ann).heard();
    board.fleetBecomes(relays("relay-2"));
    for (const each of [ann, bo]) each.accept();
    board.after(1000);
    const leg = { relay: "relay-2", sessionId: sessionIdOf(ann) };
    expect([ann.heard(), [...board.legs.values()]]).toMatchObject([["UPDATE"], [leg, leg]]);
  });

  it("tries another relay when the new one has no port", () => {
    const { board, ann } = scene();
    board.fullRelays = ["relay-2"];
    board.fleetBecomes(relays("relay-2"));
    board.fleetBecomes(relays("relay-2", "relay-3"));
    board.after(500);
    board.takeOver();
    expect(standingOf(ann).legs.current).toMatchObject({ ref: { relay: "relay-3" }, ports: {} });
  });
});

it("agrees with the Controlling Function on who is in, and leaves nothing behind, whatever happens", async () => {
  const moves = {
    callGroup: (handset) => refer(handset, GROUP, { parameters: { session: "prearranged" } }),
    callBo: (handset) => refer(handset, uri("bo")),
    leave: (handset) => leave(handset, sessionIdOf(handset) ?? handset.dialogId),
    accept: (handset) => handset.accept(),
    decline: (handset) =>
      handset.pending.filter(({ referredBy }) => referredBy).map((request) => handset.respond(480, { request })),
    manual: (handset) => handset.publish({ answersAutomatically: false }),
    busy: (handset) => Object.assign(handset, { ackReason: handset.ackReason === 0 ? 1 : 0 }),
    wait: (_, board) => board.after(2000),
    takeOver: (_, board) => board.takeOver(),
    loseRelay: (_, board) => board.fleetBecomes(relays(`relay-${board.serial()}`)),
  };
  const step = fc.tuple(fc.constantFrom(...Object.keys(moves)), fc.nat(2));
  await fc.assert(
    fc.property(fc.array(step, { minLength: 8, maxLength: 14 }), (steps) => {
      const { board, ann, bo } = scene();
      const handsets = [ann, bo, preEstablish(board.registered("cy")[0])];
      const dialogs = handsets.map(({ dialogId }) => dialogId);
      for (const [move, who] of steps) {
        handsets[who].dialogId = dialogs[who];
        moves[move](handsets[who], board);
        const connected = handsets
          .map(standingOf)
          .filter(({ standing }) => standing.visit?.stage.$case === "connected");
        const joined = board.sessions
          .flatMap(({ participants }) => participants)
          .filter(({ phase }) => phase.$case === "joined");
        expect(joined.map(({ id }) => id)).toEqual(
          expect.arrayContaining(connected.map(({ participant }) => participant)),
        );
      }
      for (const [index, handset] of handsets.entries())
        Object.assign(handset, { dialogId: dialogs[index] }).send("BYE");
      board.takeOver();
      for (const handset of handsets) for (const request of handset.pending) handset.respond(480, { request });
      board.after(35_000);
      expect(board.leftOver).toEqual([]);
    }),
    { seed: 6, numRuns: 60 },
  );
});
