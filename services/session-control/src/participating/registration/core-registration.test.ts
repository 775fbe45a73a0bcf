import type { CoreContact, RegInfo, RegNotice } from "@talkburst/contracts/signalling";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { DISPATCHER_TAGS, flowFrom, Switchboard, uri } from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";
import { reachesOf } from "./reach.ts";

const poc = { "+g.poc.talkburst": "" };
const core = { ...flowFrom("203.0.113.1"), trusted: true };
const route = ["<sip:scscf.ims.test;lr>"];
const content = { contacts: [], recordRoute: [], supported: [], allow: [], anonymous: false };

function client(id: string, parameters: Record<string, string> = poc, address = uri("bo")): CoreContact {
  return {
    address,
    id,
    contact: { uri: `sip:${id}@192.0.2.1`, parameters },
    described: Object.keys(parameters).length > 0,
  };
}

function setUp() {
  const board = new Switchboard(["ann", "bo"]);
  const bo = board.handset(uri("bo"));
  bo.flow = core;
  const reply = () => ({ transaction: `t${board.serial()}`, flow: core, head: new Uint8Array() });
  const register = (expiresSeconds = 7200, ...enclosed: CoreContact[]) => {
    const contact = { uri: "sip:scscf.ims.test", parameters: {}, expiresSeconds };
    return bo.signal(
      tagged("coreRegister", {
        reply: reply(),
        callId: "3pr",
        cseq: board.serial(),
        contact,
        route,
        server: "sip:poc.ims.test",
        enclosed,
      }),
    );
  };
  const answer = (status: number, more = {}) => {
    const { dialogId, method, cseq, callId, from, to } = bo.request;
    return bo.signal(
      tagged("response", {
        dialogId,
        method,
        cseq,
        callId,
        from,
        to,
        status,
        toTag: "theirs",
        flow: core,
        unconfirmed: false,
        content,
        ...more,
      }),
    );
  };
  const notify = (info?: Partial<RegInfo>, more: Partial<RegNotice> = {}, fromTag = "theirs") => {
    const { dialogId, callId } = bo.request;
    const notice = {
      terminated: false,
      reason: "",
      ...more,
      info: info && { version: 0, full: false, unregistered: [], registered: [], removed: [], ...info },
    };
    const request = {
      reply: reply(),
      dialogId,
      callId,
      method: "NOTIFY",
      fromTag,
      cseq: board.serial(),
      authenticated: true,
    };
    return bo.signal(tagged("request", { ...request, content: { ...content, notice } })).response.status;
  };
  const reached = (feature?: string) =>
    reachesOf(bo.aggregate.state, bo.aggregate.now, undefined, { feature })[0]?.client;
  return { board, bo, register, answer, notify, reached };
}

it("grants the core's time, subscribes, and invites the user's address through the core", () => {
  const { board, bo, register, answer } = setUp();
  expect(register(600_000).response).toMatchObject({ status: 200, expiresSeconds: 600_000 });
  expect(bo.request).toMatchObject({
    method: "SUBSCRIBE",
    target: uri("bo"),
    route,
    throughCore: true,
    statement: { asserted: { address: "sip:poc.ims.test" } },
  });
  answer(200);
  board.handset(uri("ann")).call();
  expect(bo.request).toMatchObject({ method: "INVITE", target: uri("bo"), route, throughCore: true });
  bo.flow = { ...core, remote: { address: "203.0.113.2", port: 5060 } };
  bo.respond(200);
  expect(bo.received.at(-1)).toMatchObject({ method: "ACK", flow: bo.flow, throughCore: undefined });
  expect([...board.legs.values()].at(-1)).toMatchObject({ signallingAddress: "203.0.113.2", vouched: true });
});

it("leaves the user registered when the subscription is refused, and asks again only at the next REGISTER", () => {
  const { board, bo, register, answer, reached } = setUp();
  register(100);
  answer(489).heard();
  board.after(90_000);
  expect([bo.heard(), reached()]).toEqual([[], uri("bo")]);
  expect(register(10).heard()).toEqual(["200", "SUBSCRIBE"]);
  answer(403);
  board.after(10_000);
  expect(bo.aggregate.state).toMatchObject({ coreRegistration: undefined, regSubscription: undefined });
});

it("knows features from the enclosed REGISTER, also where the reginfo has none", () => {
  const { register, notify, reached } = setUp();
  register(7200, client("a", { "+sip.instance": "urn:a" }));
  expect(reached()).toBeUndefined();
  register(7200, client("b"));
  notify({ full: true, registered: [client("b", {}), client("a", {})] });
  expect([reached(), reached("+g.poc.dispatcher")]).toEqual(["sip:b@192.0.2.1", undefined]);
  register(0, client("a"));
  expect(reached()).toBe("sip:b@192.0.2.1");
});

it("applies full and partial state in the order of their versions (RFC 3680 5.2)", () => {
  const { board, bo, register, answer, notify, reached } = setUp();
  register();
  answer(200);
  notify({ version: 0, full: true, registered: [client("a"), client("t", DISPATCHER_TAGS, "tel:+1555")] });
  expect(reached("+g.poc.dispatcher")).toBeUndefined();
  notify({ version: 1, registered: [client("b", { ...DISPATCHER_TAGS, "+sip.instance": "urn:b" })] });
  expect(reached("+g.poc.dispatcher")).toBe("urn:b");
  notify({ version: 2, removed: [client("b")], unregistered: ["tel:+1555"] });
  notify({ version: 1, full: true });
  expect(bo.aggregate.state.regSubscription.contacts).toEqual([client("a")]);
  notify({ version: 4, removed: [client("a")] });
  bo.heard();
  board.after(1000);
  expect([bo.heard(), reached()]).toEqual([["SUBSCRIBE"], uri("bo")]);
});

it("refreshes across a take-over, starts anew after 481, and raises its time for 423", () => {
  const { board, bo, register, answer } = setUp();
  register();
  const { callId } = bo.request;
  answer(200, { expiresSeconds: 60, content: { ...content, recordRoute: ["<sip:b;lr>", "<sip:a;lr>"] } });
  board.after(30_000);
  bo.heard();
  board.takeOver();
  expect(bo.heard()).toEqual(["SUBSCRIBE"]);
  expect(bo.request).toMatchObject({ callId, cseq: 2, toTag: "theirs", route: ["<sip:a;lr>", "<sip:b;lr>"] });
  answer(481);
  expect(bo.request.callId).not.toBe(callId);
  answer(423, { minExpiresSeconds: 90_000 });
  expect(bo.request).toMatchObject({ cseq: 2, toTag: undefined, subscribe: { expiresSeconds: 90_000 } });
  answer(503, { retryAfterSeconds: 20 }).heard();
  board.after(19_750);
  expect(bo.heard()).toEqual([]);
  board.after(250);
  expect(bo.heard()).toEqual(["SUBSCRIBE"]);
});

it("ends with de-registration, by REGISTER or by NOTIFY, and refuses a fork's NOTIFY", () => {
  const { bo, register, answer, notify, reached } = setUp();
  register();
  expect([notify(), notify(undefined, {}, "another")]).toEqual([200, 481]);
  answer(200);
  register(0);
  expect([bo.request.subscribe.expiresSeconds, reached()]).toEqual([0, undefined]);
  answer(200);
  expect([notify(undefined, { terminated: true }), notify()]).toEqual([200, 481]);
  register();
  answer(200);
  notify({ full: true, unregistered: [uri("bo")] }, { terminated: true, reason: "noresource" });
  expect(bo.aggregate.state).toMatchObject({ coreRegistration: undefined, regSubscription: undefined });
});

it("invites a user without a registration through the proxy, if it is given one", () => {
  const { board, bo } = setUp();
  bo.subscription = { ...bo.subscription, proxy: core };
  board.handset(uri("ann")).call();
  expect(bo.request).toMatchObject({ method: "INVITE", target: uri("bo"), flow: core, throughCore: true });
});

it("leaves nothing behind once the core falls silent, whatever it has said", async () => {
  const step = fc.tuple(fc.nat(3), fc.nat(5), fc.boolean(), fc.boolean());
  const property = fc.property(fc.array(step, { maxLength: 25 }), (steps) => {
    const { bo, register, answer, notify } = setUp();
    register(60);
    for (const [kind, n, full, terminated] of steps) {
      if (kind === 0) register(n * 20, ...(full ? [client("a")] : []));
      else if (kind === 1) answer([200, 200, 403, 408, 423, 481][n], { expiresSeconds: full ? 0 : 30 });
      else if (kind === 2) notify({ version: n, full, registered: n % 2 ? [client("a")] : [] }, { terminated });
      else bo.aggregate.after(n * 9000);
    }
    for (let round = 0; round < 8; round++) bo.aggregate.after(40_000);
    expect([bo.aggregate.state.coreRegistration, bo.aggregate.state.regSubscription]).toEqual([undefined, undefined]);
  });
  await fc.assert(property, { seed: 3680, numRuns: 150 });
});
