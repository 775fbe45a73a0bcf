import { GroupState } from "@talkburst/contracts/controlling";
import { UserState } from "@talkburst/contracts/participating";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ALLOWANCE, MAX_POSTS } from "../../controlling/discrete/submission.ts";
import {
  DISPATCHER_TAGS,
  FACTORY,
  flowFrom,
  inSession,
  MEMBERS_MAY,
  rule,
  Switchboard,
  sdp,
  uri,
} from "../../switchboard.fixture.ts";
import { MAX_WAITING } from "./delivering.ts";
import { MAX_SENDINGS } from "./sending.ts";

const LARGEST = "x".repeat(16_384);
const barring = (...barredContent) => ({ rules: [], incoming: [], outgoing: [], barredContent, barredStreams: [] });
const messages = (handset) => handset.received.filter(({ media }) => media);
const isDelivery = (effect) => effect.kind === "mediaNotice" && effect.notice.kind.$case === "delivery";
const isSubmission = (effect) => effect.kind === "report" && effect.report.kind.$case === "submitted";

function scene(policy = {}) {
  const board = new Switchboard(["ann", "bo", "cy"], {}, policy);
  const [ann, bo, cy] = inSession(board, "ann", "bo", "cy");
  return { board, ann, bo, cy };
}

function chat(...names) {
  const board = new Switchboard(names, { inviteMembers: false, rules: [rule([...MEMBERS_MAY, "allow-anonymity"])] });
  return [board, ...board.registered(...names)];
}

describe("sending Discrete Media", () => {
  it("gets 202 with an id, and reaches every other participant in its dialog", () => {
    const { board, ann, bo, cy } = scene();
    ann.post("hello", "Text/Plain; charset=utf-8");
    expect([ann.heard(), bo.heard(), cy.posts]).toEqual([["202"], ["MESSAGE"], ["hello"]]);
    expect(bo.request).toMatchObject({
      dialogId: bo.dialogId,
      toTag: "theirs",
      cseq: 2,
      media: { id: ann.response.mediaId, from: { address: ann.address }, type: "Text/Plain; charset=utf-8" },
    });
    for (const each of [ann, bo]) each.send("BYE");
    cy.respond(200);
    expect(board.leftOver).toEqual([]);
  });

  it("shows an anonymous sender as the others know it, and nothing else of it", () => {
    const [, ann, bo] = chat("ann", "bo");
    bo.call().ack();
    ann.call({ anonymous: true }).ack().post("guess who");
    expect(bo.request.media.from.address).toBe("sip:anonymous@anonymous.invalid");
    expect(JSON.stringify(bo.request)).not.toMatch(new RegExp(`ann@|${ann.dialogId}\\b`));
  });

  it("takes the types of the setting, and names them in a 415", () => {
    const { ann, bo } = scene();
    expect(ann.post("a", "image/png").post("b", "text/html").heard()).toEqual(["202", "415 118"]);
    expect([ann.response.acceptable.types, bo.posts]).toEqual([["text/plain", "image/*"], ["a"]]);
    expect(scene({ discreteMediaTypes: [] }).ann.post("c").heard()).toEqual(["415 118"]);
  });

  it("is only for those that have joined, and only reaches those", () => {
    const board = new Switchboard(["ann", "bo", "cy"]);
    const [ann, bo, cy] = board.registered("ann", "bo", "cy");
    expect(ann.call().post("early").heard()).toEqual(["403 123"]);
    bo.respond(200).post("before cy");
    cy.respond(200);
    bo.post("after cy");
    expect(cy.posts).toEqual(["after cy"]);
    expect(cy.send("BYE").post("late").response.status).toBe(481);
  });

  it("is challenged when it comes from another address", () => {
    const { ann, bo } = scene();
    ann.flow = flowFrom("192.0.2.99");
    expect([ann.post("forged").heard(), bo.posts]).toEqual([["401"], []]);
  });

  it("goes over a pre-established session only while that is in use", () => {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = board.registered("ann", "bo");
    bo.call({ address: FACTORY }).ack();
    expect(bo.post("free").heard()).toEqual(["200", "403 123"]);
    for (const round of ["first", "second"]) {
      ann.call().ack().post(round);
      expect(bo.post(`re: ${round}`).response.status).toBe(202);
      bo.mediaStatus = undefined;
      ann.post("unanswered").post("never sent").send("BYE");
      bo.mediaStatus = 200;
    }
    expect([ann.posts, bo.posts]).toEqual([
      ["re: first", "re: second"],
      ["first", "unanswered", "second", "unanswered"],
    ]);
  });

  it("goes from an ordinary participant only to the distinguished in 1-many-1", () => {
    const board = new Switchboard(["di", "ann", "bo"], { rules: [rule(MEMBERS_MAY), rule(["allow-dispatch"], "di")] });
    const [ann, bo] = board.registered("ann", "bo");
    const di = board.handset(uri("di")).register(undefined, DISPATCHER_TAGS).call({ asDispatcher: true });
    for (const each of [ann, bo]) each.accept();
    di.ack().post("orders");
    ann.post("report");
    expect([di.posts, ann.posts, bo.posts]).toEqual([["report"], ["orders"], ["orders"]]);
  });

  it("is accepted once, under one id, however often its MESSAGE comes", () => {
    const { ann, bo } = scene();
    const { mediaId } = ann.post("once").response;
    expect([ann.signal(ann.lastSignal).heard(), ann.response.mediaId, bo.posts]).toEqual([
      ["202", "202"],
      mediaId,
      ["once"],
    ]);
  });

  it("gets 504 when the Controlling Function is silent, 503 beyond a short queue, and 487 when it leaves", () => {
    const { board, ann } = scene();
    board.loses = isSubmission;
    for (let sent = 0; sent <= MAX_SENDINGS; sent++) ann.post("waits");
    expect(ann.heard()).toEqual(["503"]);
    board.after(25_000);
    expect(ann.heard()).toEqual(Array(MAX_SENDINGS).fill("504"));
    expect([ann.post("last").send("BYE").heard(), ann.aggregate.state.dialogs]).toEqual([["200", "487"], []]);
  });

  it.each([
    ["short", ALLOWANCE, 1000],
    [LARGEST, ALLOWANCE / 2, 2000],
  ])("gets 503 once its sender's allowance is spent, while others go on (%#)", (content, allowed, pause) => {
    const { board, ann, bo } = scene();
    for (let sent = 0; sent <= allowed; sent++) ann.post(content);
    expect(ann.heard()).toEqual([...Array(allowed).fill("202"), "503"]);
    expect(bo.post(content).response.status).toBe(202);
    board.after(pause);
    expect([ann.post(content).response.status, ann.post(content).response.status]).toEqual([202, 503]);
  });

  it.each([
    ["short", MAX_POSTS],
    [LARGEST, 16],
  ])("gets 503 while the session's queue is full, and loses none that had 202 (%#)", (content, room) => {
    const { board, ann, bo, cy } = scene();
    board.loses = isDelivery;
    for (let sent = 0; sent < room; sent++) (sent % 2 ? ann : bo).post(content);
    expect(cy.post(content).response).toMatchObject({
      status: 503,
      warning: { text: expect.stringContaining("session") },
    });
    expect(GroupState.encode(board.controlling.state).finish().length).toBeLessThan(300_000);
    board.loses = () => false;
    board.takeOver();
    expect(cy.posts).toHaveLength(room);
  });
});

describe("delivering Discrete Media", () => {
  it("leaves out what its recipient has barred, and gives an ordinary phone only plain text", () => {
    const [, ann, bo, phone] = chat("ann", "bo", "phone");
    bo.subscription = { ...bo.subscription, access: barring("text/*") };
    phone.subscription = { ...phone.subscription, plainSip: { dtmf: true, voice: false } };
    for (const each of [ann, bo]) each.call().ack();
    phone.call({ acceptContact: [], sdp: sdp().replace(/m=application.*/s, "") }).ack();
    ann.post("words", "TEXT/plain;charset=utf-8").post("picture", "image/png");
    expect([bo.posts, phone.posts]).toEqual([["picture"], ["words"]]);
  });

  it("keeps the bar that holds when a session is connected over a pre-established one", () => {
    const board = new Switchboard(["ann", "bo"]);
    const [ann, bo] = board.registered("ann", "bo");
    bo.call({ address: FACTORY }).ack();
    bo.subscription = { ...bo.subscription, access: barring("image/*") };
    ann.call().ack().post("picture", "image/png").post("words");
    expect(bo.posts).toEqual(["words"]);
  });

  it.each([
    [405, 1],
    [415, 1],
    [481, 1],
    [500, 1],
    [408, 2],
    [503, 9],
  ])("keeps the call of a client that answers %i, after %i attempts", (status, attempts) => {
    const { board, ann, bo } = scene();
    bo.mediaStatus = status;
    ann.post("unwanted");
    board.after(60_000);
    expect([bo.heard(), board.roster.length]).toEqual([Array(attempts).fill("MESSAGE"), 3]);
    bo.mediaStatus = 200;
    ann.post("next");
    expect(bo.posts.at(-1)).toBe("next");
  });

  it("waits for the ACK and for other requests, and is sent anew when one overtakes it (RFC 3261 12.2.2)", () => {
    const [board, ann, bo] = chat("ann", "bo");
    ann.call().ack();
    bo.call().mediaStatus = undefined;
    ann.post("one").post("two");
    expect([bo.heard(), bo.ack().heard()]).toEqual([["200"], ["MESSAGE"]]);
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    bo.respond(500, { request: messages(bo)[0] });
    board.after(1000);
    expect(bo.heard()).toEqual(["UPDATE"]);
    bo.accept().respond(200);
    expect(bo.posts).toEqual(["one", "one", "two"]);
    expect(bo.received.flatMap(({ cseq }) => cseq ?? [])).toEqual([1, 2, 3, 4]);
  });

  it("does not overtake a NOTIFY of its dialog", () => {
    const board = new Switchboard(["ann", "bo"], { rules: [rule([...MEMBERS_MAY, "allow-conference-state"])] });
    const [ann, bo] = inSession(board, "ann", "bo");
    bo.notifyStatus = undefined;
    bo.send("SUBSCRIBE", { subscribe: { event: "conference", limited: false } });
    ann.post("after");
    const notify = bo.received.findLast(({ method }) => method === "NOTIFY");
    expect(bo.posts).toEqual([]);
    expect(bo.respond(200, { request: notify }).request).toMatchObject({ method: "MESSAGE", cseq: notify.cseq + 1 });
  });

  it("follows a client to its new flow", () => {
    const { ann, bo } = scene();
    bo.mediaStatus = undefined;
    ann.post("moving");
    bo.flow = flowFrom("192.0.2.1", 6000);
    bo.send("OPTIONS");
    expect(messages(bo).map(({ cseq, flow }) => [cseq, flow.remote.port])).toEqual([
      [2, 5060],
      [3, 6000],
    ]);
  });

  it.each([
    ["short", MAX_WAITING],
    [LARGEST, 16],
  ])("bounds what waits for a silent client, and the others get all (%#)", (content, room) => {
    const { board, ann, bo, cy } = scene();
    bo.mediaStatus = undefined;
    for (let sent = 0; sent < room + 2; sent++) {
      ann.post(content);
      board.after(2000);
    }
    expect(UserState.encode(bo.aggregate.state).finish().length).toBeLessThan(300_000);
    bo.mediaStatus = 200;
    expect([bo.respond(200).posts.length, cy.posts.length]).toEqual([room, room + 2]);
  });

  it("brings everything that had 202 to everyone, in one order and under one id, whatever crashes lose", async () => {
    const step = fc.record({ sender: fc.nat(2), losses: fc.array(fc.boolean(), { maxLength: 12 }) });
    await fc.assert(
      fc.property(fc.array(step, { minLength: 1, maxLength: 6 }), (steps) => {
        const { board, ...named } = scene();
        const handsets = Object.values(named);
        for (const [index, { sender, losses }] of steps.entries()) {
          const left = [...losses];
          board.loses = () => left.shift() ?? false;
          handsets[sender].post(String(index));
          board.takeOver();
        }
        board.loses = () => false;
        board.takeOver();
        const accepted = handsets.map(({ received }) => [...new Set(received.flatMap(({ mediaId }) => mediaId ?? []))]);
        const refused = handsets.flatMap(({ received }) => received.filter(({ status }) => status === 503));
        expect(accepted.flat().length + refused.length).toBe(steps.length);
        for (const [index, handset] of handsets.entries()) {
          const got = [...new Set(messages(handset).map(({ media }) => media.id))];
          expect(got).toEqual(accepted.toSpliced(index, 1).flat().sort());
          expect(new Set(handset.posts).size).toBe(got.length);
        }
        expect(board.sessions[0].discrete.posts).toEqual([]);
      }),
      { seed: 7, numRuns: 40 },
    );
  });
});
