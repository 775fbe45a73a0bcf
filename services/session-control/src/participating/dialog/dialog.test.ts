import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { flowFrom, inSession, Switchboard, sdp } from "../../switchboard.fixture.ts";

const pair = (policy = {}) => new Switchboard(["ann", "bo"], {}, policy);
const alone = (policy = {}) => {
  const board = new Switchboard(["ann"], { inviteMembers: false }, policy);
  return { board, ann: board.registered("ann")[0] };
};
const brief = { sessionExpires: 90_000 };

describe("CANCEL", () => {
  it("ends the call with 487, and cancels the invitations", () => {
    const board = pair();
    const [ann, bo] = board.registered("ann", "bo");
    expect([ann.call().cancel().heard(), bo.heard()]).toEqual([["487"], ["INVITE", "CANCEL"]]);
    bo.respond(487);
    expect(board.leftOver).toEqual([]);
  });

  it("changes nothing once the 200 is decided (RFC 3261 9.2)", () => {
    const { board, ann } = alone();
    expect(ann.call().cancel().heard()).toEqual(["200"]);
    expect(board.roster).toHaveLength(1);
  });

  it("acknowledges a 200 that crossed ours, and says BYE (RFC 3261 9.1)", () => {
    const board = pair();
    const [ann, bo] = board.registered("ann", "bo");
    ann.call().cancel();
    expect(bo.respond(200).heard()).toEqual(["INVITE", "CANCEL", "ACK", "BYE"]);
    bo.respond(200);
    expect(board.leftOver).toEqual([]);
  });
});

describe("a dialog", () => {
  it("acknowledges every retransmitted 2xx, and dismisses a second branch of a fork", () => {
    const [, bo] = inSession(pair(), "ann", "bo");
    expect(bo.respond(200).heard()).toEqual(["ACK"]);
    expect(bo.respond(200, { toTag: "other" }).heard()).toEqual(["ACK", "BYE"]);
    expect(bo.request.toTag).toBe("other");
  });

  it("keeps the route set in the order of each side (RFC 3261 12.1)", () => {
    const recordRoute = ["<sip:p1;lr>", "<sip:p2;lr>"];
    const board = pair(brief);
    const [ann, bo] = board.registered("ann", "bo");
    ann.call({ recordRoute, supported: [] });
    bo.respond(200, { recordRoute, contacts: [{ uri: "sip:bo@elsewhere", parameters: {} }] });
    ann.ack();
    board.after(45_000);
    expect(ann.request.route).toEqual(recordRoute);
    expect(bo.request).toMatchObject({ route: recordRoute.toReversed(), target: "sip:bo@elsewhere" });
  });

  it("answers a repeated INVITE as before, and one that came by another path with 482", () => {
    const { board, ann } = alone();
    const invite = ann.call().lastSignal;
    const merged = { ...invite, value: { ...invite.value, reply: { ...invite.value.reply, transaction: "other" } } };
    expect(ann.signal(invite).signal(merged).heard()).toEqual(["200", "200", "482"]);
    expect(board.legs.size).toBe(1);
  });

  it("holds its BYE back until the ACK has come (RFC 3261 section 15)", () => {
    const [ann, bo] = pair().registered("ann", "bo");
    ann.call();
    bo.respond(200).send("BYE");
    expect([ann.heard(), ann.ack().heard()]).toEqual([["200"], ["BYE"]]);
  });

  it("ends when no ACK comes, and is forgotten when the BYE has no answer either", () => {
    const { board, ann } = alone();
    ann.call();
    board.after(34_000);
    expect(ann.heard()).toEqual(["200", "BYE"]);
    board.after(34_000);
    expect(board.leftOver).toEqual([]);
  });

  it("waits for no answer to a BYE that the client's own crossed", () => {
    const board = pair();
    for (const handset of inSession(board, "ann", "bo")) handset.send("BYE");
    expect(board.leftOver).toEqual([]);
  });

  it("says BYE again to a client whose connection was gone, once it has connected again", () => {
    const board = pair();
    const [ann, bo] = inSession(board, "ann", "bo");
    ann.send("BYE");
    bo.respond(503).flow = flowFrom("192.0.2.1", 40_000);
    expect(bo.register(60).request).toMatchObject({ method: "BYE", cseq: 3, flow: bo.flow });
    bo.respond(200);
    expect(board.leftOver).toEqual([]);
  });

  it("challenges a request from another address", () => {
    const { ann } = alone();
    ann.call().ack().heard();
    ann.flow = flowFrom("203.0.113.5");
    expect(ann.send("BYE").send("BYE", {}, true).heard()).toEqual(["401", "200"]);
  });

  it("follows a hold and a new port, and refuses an offer without the session's codec", () => {
    const { board, ann } = alone();
    ann
      .call()
      .ack()
      .send("INVITE", { sdp: sdp({ port: 5000, lines: ["a=sendonly"] }) })
      .ack();
    expect(ann.response.statement.sdp).toContain("a=recvonly");
    expect(ann.send("UPDATE", { sdp: sdp({ formats: "8" }) }).response.status).toBe(488);
    expect([...board.legs.values()]).toMatchObject([{ remote: { rtp: { port: 5000 }, receives: false } }]);
  });

  it("offers in the 200 to a re-INVITE without SDP, and takes the answer from the ACK", () => {
    const { board, ann } = alone();
    const first = ann.call().ack().response.statement.sdp;
    expect(ann.send("INVITE").response.statement.sdp).toBe(first);
    ann.ack(sdp({ port: 6000 }));
    expect([...board.legs.values()]).toMatchObject([{ remote: { rtp: { port: 6000 } } }]);
  });

  it("answers glare with 491, and tries its own offer again after one (RFC 3261 14)", () => {
    const { board, ann } = alone();
    ann.call({ allow: [] }).ack().heard();
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    expect(ann.send("INVITE", { sdp: sdp() }).respond(491).heard()).toEqual(expect.arrayContaining(["INVITE", "491"]));
    board.after(2000);
    expect(ann.request).toMatchObject({ method: "INVITE", cseq: 2 });
  });

  it("keeps a call through glare that lasts as long as the client's own transaction (RFC 3261 14.1)", () => {
    const { board, ann } = alone();
    ann.call().ack();
    board.fleetBecomes({ relays: [{ id: "relay-2", load: 0 }] });
    for (let waited = 0; waited < 32_000; waited += 2000) {
      ann.respond(491);
      board.after(2000);
    }
    ann.respond(503);
    board.after(1000);
    expect(ann.respond(200).heard()).not.toContain("BYE");
    board.after(1000);
    expect([...board.legs.values()]).toMatchObject([{ relay: "relay-2" }]);
  });

  it("ignores a late repeat of the first INVITE while a re-INVITE awaits its ACK (RFC 3261 8.2.2.2)", () => {
    const { ann } = alone();
    const first = ann.call().lastSignal;
    ann.ack().send("INVITE", { sdp: sdp() }).heard();
    expect(ann.signal(first).heard()).toEqual([]);
  });

  it("refuses a session too many with 104", () => {
    const { ann } = alone({ maxSessionsPerUser: 1 });
    expect(ann.call().ack().call().heard()).toEqual(["200", "486 104"]);
  });
});

describe("session timers (RFC 4028)", () => {
  it("refuses a short interval with 422, and shortens a long one", () => {
    const { ann } = alone();
    const asking = (seconds) => ann.call({ sessionExpires: { seconds, refresher: "" } }).response;
    expect(asking(30)).toMatchObject({ status: 422, statement: { minSessionExpires: 90 } });
    expect(asking(7200).statement.sessionExpires).toEqual({ seconds: 1800, refresher: "uac" });
  });

  it("keeps a client that refreshes, and says BYE to one that stops", () => {
    const { board, ann } = alone(brief);
    ann.call().ack();
    board.after(45_000);
    ann.send("UPDATE");
    board.after(59_000);
    expect(ann.heard()).toEqual(["200", "200"]);
    board.after(1000);
    expect(ann.heard()).toEqual(["BYE"]);
  });

  it("refreshes a client without timers itself, by re-INVITE once UPDATE is refused, and drops it on 481", () => {
    const { board, ann } = alone(brief);
    ann.call({ supported: [] }).ack().heard();
    board.after(45_000);
    expect(ann.respond(405).respond(200).heard()).toEqual(["UPDATE", "INVITE", "ACK"]);
    board.after(45_000);
    expect([ann.respond(481).heard(), board.leftOver]).toEqual([["INVITE"], []]);
  });

  it("names our least interval, and obeys a shorter one all the same", () => {
    const board = pair({ minSessionExpires: 600_000 });
    const [ann, bo] = board.registered("ann", "bo");
    ann.call();
    expect(bo.request.statement.minSessionExpires).toBe(600);
    bo.respond(200, { sessionExpires: { seconds: 120, refresher: "uac" } });
    ann.ack();
    board.after(60_000);
    expect(bo.request.method).toBe("UPDATE");
  });

  it("does not hold the time that it could not hear against a client", () => {
    const { board, ann } = alone(brief);
    ann.call({ supported: [] }).ack();
    board.after(45_000);
    ann.aggregate.now += 120_000;
    board.tellUser(ann, { kind: "resumed" });
    board.after(5000);
    expect(ann.respond(200).heard()).toEqual(["200", "UPDATE"]);
  });

  it("sends an open refresh anew to a client that has moved", () => {
    const { board, ann } = alone(brief);
    ann.call({ supported: [] }).ack();
    board.after(45_000);
    ann.flow = flowFrom("192.0.2.99");
    expect(ann.register(60).request).toMatchObject({ method: "UPDATE", cseq: 2, flow: ann.flow });
  });

  it("invites again with the interval that a 422 asks for", () => {
    const [ann, bo] = pair(brief).registered("ann", "bo");
    ann.call();
    expect(bo.respond(422, { minSessionExpires: 600 }).request).toMatchObject({
      cseq: 2,
      statement: { minSessionExpires: 600 },
    });
    bo.respond(200);
    expect(ann.heard()).toEqual(["200"]);
  });
});

it("leaves nothing behind, whatever clients do and whenever a new owner takes over", async () => {
  const names = ["ann", "bo", "cy"];
  const hasRequest = (handset) => handset.received.some((sent) => sent.kind !== "respond" && sent.method !== "ACK");
  const moves = [
    (handset) => handset.call(),
    (handset) => handset.cancel(),
    (handset) => handset.ack(sdp()),
    (handset) => handset.signal(handset.lastSignal),
    ...["BYE", "INVITE", "UPDATE"].map((method) => (handset) => handset.send(method, { sdp: sdp() })),
    ...[180, 200, 200, 486, 491, 503].map((status) => (handset) => hasRequest(handset) && handset.respond(status)),
    (_, board) => board.takeOver(),
    (_, board) => board.after(1500),
    (_, board) => board.fleetBecomes({ relays: [{ id: `relay-${board.serial()}`, load: 0 }] }),
  ];
  await fc.assert(
    fc.property(
      fc.boolean(),
      fc.array(fc.tuple(fc.nat(2), fc.nat(moves.length - 1)), { maxLength: 40, size: "max" }),
      (inviteMembers, script) => {
        const board = new Switchboard(names, { inviteMembers }, { sessionExpires: 4000, minSessionExpires: 4000 });
        const handsets = board.registered(...names);
        for (const [who, move] of script) {
          moves[move](handsets[who], board);
          expect(new Set(board.roster).size).toBe(board.roster.length);
        }
        board.after(120_000);
        expect(board.leftOver).toEqual([]);
      },
    ),
    { seed: 3261, numRuns: 300 },
  );
});
