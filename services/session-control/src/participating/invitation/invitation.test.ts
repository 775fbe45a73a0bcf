import { describe, expect, it } from "vitest";
import {
  FACTORY,
  flowFrom,
  inSession,
  list,
  MEMBERS_MAY,
  rule,
  Switchboard,
  sdp,
  uri,
} from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";

const wish = (more) => ({ answerWish: { manual: false, override: false, overrideRequired: false, ...more } });
const only = (...names) => ({ byUser: true, kind: tagged("parties", { addresses: names.map(uri), domains: [] }) });

function allow(handset, access) {
  const empty = { rules: [], incoming: [], outgoing: [], barredContent: [], barredStreams: [] };
  handset.subscription = { ...handset.subscription, access: { ...empty, ...access } };
}

function scene(policy = {}) {
  const board = new Switchboard(["ann", "bo"], {}, policy);
  const [ann, bo] = board.registered("ann", "bo");
  return { board, ann, bo };
}

describe("answer modes (RFC 5373, RFC 4964)", () => {
  const overridable = [rule(["allow-manual-answer-override"], "ann")];
  it.each([
    ["nothing published", undefined, [], {}, "Auto", false],
    ["automatic answer", true, [], {}, "Auto", true],
    ["manual answer", false, [], {}, "Manual", false],
    [
      "automatic answer, allowed for others only",
      true,
      [rule(["allow-auto-answermode"], "cy")],
      {},
      "Manual;require",
      false,
    ],
    ["automatic answer, allowed for the group", true, [rule(["allow-auto-answermode"], "yard")], {}, "Auto", true],
    [
      "a caller who requires a manual answer",
      true,
      overridable,
      { manual: true, override: true },
      "Manual;require",
      false,
    ],
    ["an override that is allowed", false, overridable, { override: true }, "override", true],
    ["an override that is not", false, [], { override: true }, "Manual", false],
  ])("invites a client with %s", (_, answersAutomatically, rules, wished, mode, unconfirmed) => {
    const { ann, bo } = scene();
    allow(bo, { rules });
    if (answersAutomatically !== undefined) bo.publish({ answersAutomatically });
    ann.call(wish(wished));
    expect(bo.request.override ? "override" : bo.request.answerMode).toBe(mode);
    expect(ann.received.map((sent) => [sent.status, sent.unconfirmed])).toEqual(unconfirmed ? [[200, true]] : []);
  });

  it("refuses an override that is required and not allowed", () => {
    const { ann, bo } = scene();
    expect([ann.call(wish({ override: true, overrideRequired: true })).heard(), bo.heard()]).toEqual([["403 121"], []]);
  });

  it("gives no unconfirmed indication for an override of a client in a session, which will ring (6.2.1.3)", () => {
    const { board, ann, bo } = scene();
    allow(bo, { rules: [rule(["allow-manual-answer-override"], "cy")] });
    ann.call();
    bo.respond(200).publish({ answersAutomatically: false });
    const [cy] = board.registered("cy");
    expect([
      cy.call({ address: FACTORY, recipients: list("bo"), ...wish({ override: true }) }).heard(),
      bo.request.override,
    ]).toEqual([[], true]);
  });

  it("hangs up on a caller who was answered unconfirmed, when the invitee refuses after all", () => {
    const { ann, bo } = scene();
    bo.publish({ answersAutomatically: true });
    ann.call().ack();
    bo.respond(486);
    expect(ann.heard()).toEqual(["200", "BYE"]);
  });
});

describe("barring", () => {
  it("refuses with 480 for a client that bars incoming sessions, which can still call", () => {
    const { ann, bo } = scene();
    bo.publish({ sessionsBarred: true });
    expect([ann.call().heard(), bo.heard()]).toEqual([["480"], []]);
    bo.call();
    expect(ann.heard()).toEqual(["INVITE"]);
  });

  it.each([
    ["403 121", { rules: [rule(["allow-reject-invite"], "ann")] }],
    ["403 133", { incoming: [only("cy")] }],
    ["488", { barredStreams: ["poc-speech"] }],
  ])("tells the caller %s, and the client nothing", (refusal, access) => {
    const { board, ann, bo } = scene();
    allow(bo, access);
    expect([ann.call().heard(), bo.heard(), board.leftOver]).toEqual([[refusal], [], []]);
  });

  it("bars calls and additions by outgoing conditions with 134, also behind a Bit Map", () => {
    const { board, ann, bo } = scene();
    allow(ann, { outgoing: [only("bo")] });
    ann.subscription = { ...ann.subscription, bitMap: { addresses: [uri("cy")] } };
    const refused = [
      {},
      { address: FACTORY, recipients: list("bo", "cy") },
      { address: FACTORY, recipients: { entries: [], bitMap: Uint8Array.of(128) } },
    ];
    expect(refused.flatMap((options) => ann.call(options).heard())).toEqual(["403 134", "403 134", "403 134"]);
    ann.call({ address: FACTORY, recipients: list("bo") });
    bo.respond(200);
    expect([ann.ack().refer(list("cy")).heard(), board.rosters]).toEqual([["200", "403 134"], ["ann bo"]]);
  });

  it("leaves barred media content out of the invitation", () => {
    const { ann, bo } = scene();
    allow(bo, { barredContent: ["image/*"] });
    const media = ["image/png", "text/plain"].map((type) => ({
      type,
      headers: {},
      content: Uint8Array.of(1),
      required: false,
    }));
    ann.call({ enclosures: { alertInfo: [], callInfo: [], acceptContact: [], rejectContact: [], media } });
    expect(bo.request.enclosures.media).toMatchObject([{ type: "text/plain" }]);
  });
});

describe("several clients of one user", () => {
  function twoClients(first, second) {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = [board.handset(uri("ann")), board.handset(uri("bo"))];
    for (const [name, settings] of Object.entries({ first, second })) {
      bo.register(undefined, { "+g.poc.talkburst": "", "+sip.instance": `<urn:x:${name}>` }, `sip:${name}@192.0.2.1`);
      if (settings) bo.publish({ entity: `urn:x:${name}`, ...settings });
    }
    ann.call();
    const ringing = () => bo.pending.map(({ target }) => target.replace(/^sip:|@.*/g, "")).sort();
    const at = (name) => ({ request: bo.pending.find(({ target }) => target.includes(name)) });
    return { board, ann, bo, ringing, at };
  }
  const manual = { answersAutomatically: false };

  it("invites only the one that answers by itself, or of two such the latest, and none that bars", () => {
    const cases = [[{ answersAutomatically: true }, manual], [], [manual, { sessionsBarred: true }]];
    expect(cases.map((each) => twoClients(...each).ringing())).toEqual([["first"], ["second"], ["first"]]);
  });

  it("rings all that answer by hand, and cancels the others when one accepts", () => {
    const { board, ann, bo, ringing, at } = twoClients(manual, manual);
    expect(ringing()).toEqual(["first", "second"]);
    bo.respond(200, at("first"));
    expect([ann.heard(), bo.heard().sort(), board.rosters]).toEqual([
      ["200"],
      ["ACK", "CANCEL", "INVITE", "INVITE"],
      ["ann bo"],
    ]);
    bo.respond(487);
    expect([board.legs.size, board.rosters]).toEqual([2, ["ann bo"]]);
  });

  it("tells the caller only of the last refusal, or at once of a 603", () => {
    const { ann, bo, at } = twoClients(manual, manual);
    bo.respond(480, at("second"));
    expect(ann.heard()).toEqual([]);
    bo.respond(486, at("first"));
    expect(ann.heard()).toEqual(["486"]);
    const other = twoClients(manual, manual);
    other.bo.respond(603, other.at("first"));
    expect([other.ann.heard(), other.bo.heard().at(-1)]).toEqual([["603"], "CANCEL"]);
  });

  it("goes on to the next at once when one fails, and after four seconds when it is silent", () => {
    const failing = twoClients();
    failing.bo.respond(503);
    const silent = twoClients();
    silent.board.after(4000);
    expect([failing.ringing(), silent.ringing()]).toEqual([["first"], ["first", "second"]]);
  });

  it("leaves nothing of a waiting branch when the caller cancels", () => {
    const { board, ann, bo } = twoClients();
    ann.cancel();
    expect([bo.respond(487).heard(), board.leftOver]).toEqual([["INVITE", "CANCEL"], []]);
  });

  it.each([
    [503, 2],
    [486, 1],
  ])("after %i on one flow of a client has sent %i INVITEs (RFC 5626 section 7)", (status, sent) => {
    const board = new Switchboard(["ann", "bo"]);
    const bo = board.handset(uri("bo"));
    for (const id of [1, 2]) {
      const contacts = [
        {
          uri: "sip:bo@192.0.2.1",
          parameters: { "+g.poc.talkburst": "", "+sip.instance": "<urn:x:1>", "reg-id": String(id) },
        },
      ];
      const reply = { transaction: `r${id}`, flow: flowFrom("192.0.2.1", 5060 + id), head: new Uint8Array() };
      bo.signal(
        tagged("register", { reply, callId: `r${id}`, cseq: 1, contacts, removeAll: false, path: [], outbound: true }),
      );
    }
    board.handset(uri("ann")).call();
    bo.respond(status);
    expect(bo.received.flatMap(({ method, flow }) => (method === "INVITE" ? flow.remote.port : []))).toEqual(
      [5062, 5061].slice(0, sent),
    );
  });
});

describe("simultaneous sessions", () => {
  function inTwo(features, answer = sdp()) {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, cy] = board.registered("ann", "cy");
    const bo = board.handset(uri("bo")).register(undefined, { "+g.poc.talkburst": "", ...features });
    ann.call();
    const first = bo.respond(200).dialogId;
    board.fleet = {
      ...board.fleet,
      relays: [
        { id: "relay-1", load: 0.5 },
        { id: "relay-2", load: 0 },
      ],
    };
    cy.call({ address: FACTORY, recipients: list("bo") });
    bo.respond(200, { sdp: answer }).heard();
    const legs = () => [...board.legs.values()].filter(({ user }) => user === uri("bo"));
    return { board, bo, first, legs };
  }

  it("keeps a client's legs on one relay under one ear, though its sessions are on two", () => {
    const { board, legs } = inTwo();
    const [{ ear }] = legs();
    expect(legs()).toMatchObject([
      { relay: "relay-1", ear },
      { relay: "relay-1", ear: { id: expect.stringContaining(uri("bo")) } },
    ]);
    expect([...board.assignments.values()][1].participants.map((each) => each.legs[0].relay)).toEqual([
      "relay-2",
      "relay-1",
    ]);
  });

  it("moves them together when that relay goes", () => {
    const { board, bo, legs } = inTwo();
    board.fleetBecomes({ relays: ["relay-2", "relay-3", "relay-4"].map((id) => ({ id, load: 0 })) });
    expect(bo.accept().heard()).toEqual(["UPDATE", "UPDATE"]);
    board.after(1000);
    const [one, other, ...rest] = legs().map(({ relay }) => relay);
    expect([one === "relay-1", other, rest]).toEqual([false, one, []]);
  });

  it("leaves a client that hears all where its sessions are", () => {
    expect(
      inTwo({ "+g.talkburst.hears-all": "" })
        .legs()
        .map(({ relay, ear }) => [relay, ear]),
    ).toEqual([
      ["relay-1", undefined],
      ["relay-2", undefined],
    ]);
  });

  it("has one primary and one locked session, the latest, by an answer or an offer (6.1.12)", () => {
    const { bo, first, legs } = inTwo({}, sdp({ floor: "poc_sess_priority=1; poc_lock=1" }));
    const ears = () => legs().map(({ ear }) => [ear.primary, ear.locked]);
    expect(ears()).toEqual([
      [false, false],
      [true, true],
    ]);
    Object.assign(bo, { dialogId: first }).send("UPDATE", { sdp: sdp({ floor: "poc_lock=1" }) });
    expect(ears()).toEqual([
      [false, true],
      [true, false],
    ]);
    expect(bo.response.statement.sdp).toContain("poc_lock=1");
  });

  it("refuses a second session with 104, in both directions, for a client that has published that it takes one", () => {
    const board = new Switchboard(["ann", "bo"], { rules: [rule(MEMBERS_MAY)] });
    const [, bo] = inSession(board, "ann", "bo");
    const [cy] = board.registered("cy");
    bo.publish({ simultaneousSessions: false });
    const calls = [
      cy.call({ address: FACTORY, recipients: list("bo") }),
      bo.call({ address: FACTORY, recipients: list("cy") }),
    ];
    expect(calls.flatMap((each) => each.heard())).toEqual(["486 104", "486 104"]);
    expect(bo.call().heard()).toContain("200 116");
  });
});

describe("an ordinary SIP phone", () => {
  const offer = (formats = "96 8 100") =>
    sdp({ formats, lines: ["a=rtpmap:96 opus/48000/2", "a=rtpmap:100 telephone-event/8000"] }).replace(
      /m=application.*/s,
      "",
    );
  function withPhone(plainSip = { dtmf: true, voice: false }) {
    const board = new Switchboard(["ann", "phone"]);
    const [ann] = board.registered("ann");
    const phone = board.handset(uri("phone")).register(undefined, {});
    phone.subscription = { ...phone.subscription, plainSip: plainSip ?? undefined };
    const remote = () => [...board.legs.values()].find(({ user }) => user === uri("phone")).remote;
    return { board, ann, phone, remote };
  }

  it("dials a group without tags or floor control, in G.711, and does not ask for the floor by that", () => {
    const { board, ann, phone, remote } = withPhone();
    phone.call({ acceptContact: [], sdp: offer() });
    ann.respond(200, { sdp: sdp({ formats: "8" }) });
    expect(phone.response.statement.sdp).toMatch(/RTP\/AVP 8 100\r/);
    expect(remote()).toMatchObject({
      acceptedPayloadTypes: [8],
      phone: { codec: { name: "PCMA" }, eventPayloadTypes: [100], voice: false },
    });
    expect([...board.assignments.values()][0].participants[0]).toMatchObject({
      implicitRequest: false,
      terms: { maxPriority: 1, queuing: true },
    });
  });

  it("is invited with telephone events and no floor control, and keeps its stream when it moves", () => {
    const { board, ann, phone, remote } = withPhone();
    ann.call();
    expect([phone.request.plain, phone.request.statement.sdp.includes("TBCP")]).toEqual([true, false]);
    phone.respond(200, { sdp: offer("0 100") });
    const before = remote();
    expect(before).toMatchObject({ acceptedPayloadTypes: [0], phone: { eventPayloadTypes: [100, 101] } });
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    phone.respond(200, { sdp: offer("0 100") });
    board.after(1000);
    expect(remote()).toEqual(before);
  });

  it.each([96, 101, 102])("is offered events at 8 kHz too in a wideband session of payload type %i", (type) => {
    const { ann, phone } = withPhone();
    ann.call({ sdp: sdp({ formats: `${type}`, lines: [`a=rtpmap:${type} opus/48000/2`] }) });
    const formats = [...phone.request.statement.sdp.matchAll(/a=rtpmap:(\d+) (\S+)/g)];
    expect(formats.map(([, , name]) => name)).toEqual([
      "opus/48000/2",
      "telephone-event/48000",
      "telephone-event/8000",
    ]);
    expect(new Set(formats.map(([, number]) => number)).size).toBe(3);
  });

  it("gets warning 120 and no invitation unless its user is marked as one", () => {
    const { ann, phone } = withPhone(null);
    expect([phone.call({ acceptContact: [], sdp: offer() }).heard(), ann.call().heard()]).toEqual([
      ["403 120"],
      ["480"],
    ]);
  });
});
