import { expect, it } from "vitest";
import { DISPATCHER_TAGS, flowFrom, Switchboard, uri } from "../../switchboard.fixture.ts";
import { instance, notifyClients, POC, registerAtCore, registerClient } from "./clients.fixture.ts";
import { reachesOf } from "./reach.ts";

function setUp() {
  const board = new Switchboard(["ann", "bo"]);
  const bo = board.handset(uri("bo"));
  const reaches = (wanted = {}) => reachesOf(bo.aggregate.state, bo.aggregate.now, undefined, wanted);
  const ports = (wanted = {}) => reaches(wanted).map(({ flow }) => flow.remote.port);
  return { board, bo, reaches, ports };
}

it("keeps a binding for each instance and reg-id, and reaches the latest first (RFC 5626 section 6)", () => {
  const { board, bo, ports } = setUp();
  expect(registerClient(bo, "a", { port: 1 }).response).toMatchObject({ status: 200, outbound: true });
  registerClient(bo, "a", { regId: 2, port: 2, expiresSeconds: 60 });
  registerClient(bo, "b", { port: 3 });
  registerClient(bo, "a", { port: 4 });
  expect(ports()).toEqual([4, 3, 2]);
  registerClient(bo, "b", { expiresSeconds: 0 });
  board.after(60_000);
  expect([ports(), bo.aggregate.state.bindings.length]).toEqual([[4], 1]);
});

it("ignores a reg-id where outbound does not apply, and lets a flow replace such a binding", () => {
  const { bo, ports } = setUp();
  registerClient(bo, "a", { port: 1, outbound: undefined });
  expect(registerClient(bo, "a", { regId: 2, port: 2, outbound: undefined }).response.outbound).toBeUndefined();
  expect(ports()).toEqual([2]);
  registerClient(bo, "a", { port: 3 });
  expect([ports(), bo.aggregate.state.bindings.length]).toEqual([[3], 1]);
});

it("refuses a reg-id that is out of range, or beside another contact (RFC 5626 section 6)", () => {
  const { bo, ports } = setUp();
  for (const regId of [0, "one", 2 ** 31]) registerClient(bo, "a", { regId });
  const flow = { uri: "sip:a@x", parameters: { "+sip.instance": instance("a"), "reg-id": "1" } };
  registerClient(bo, "a", { contacts: [flow, { uri: "sip:b@x", parameters: POC }] });
  expect([bo.heard(), ports({ plain: true })]).toEqual([["400", "400", "400", "400"], []]);
});

it("moves a dialog only off a flow that is replaced or gone", () => {
  const { board, bo } = setUp();
  board.registered("ann");
  const port = () => bo.aggregate.state.dialogs[0].peer.flow.remote.port;
  bo.flow = flowFrom("192.0.2.1", 1);
  registerClient(bo, "a", { port: 1 });
  bo.call({ contacts: [{ uri: "sip:handset@10.0.0.1", parameters: { "+sip.instance": instance("a") } }] });
  registerClient(bo, "a", { regId: 2, port: 2 });
  registerClient(bo, "b", { port: 3 });
  expect(port()).toBe(1);
  registerClient(bo, "a", { port: 4 });
  expect(port()).toBe(4);
  registerClient(bo, "a", { port: 4, expiresSeconds: 0 });
  expect(port()).toBe(2);
});

it("keeps a client that drops the PoC tag, for advertisements only (6.1.1.2)", () => {
  const { board, bo, ports } = setUp();
  registerClient(bo, "a", { tags: { ...POC, "+g.poc.groupad": "" } });
  expect(registerClient(bo, "a", { tags: { "+g.poc.groupad": "" } }).response.bindings).toHaveLength(1);
  expect(board.handset(uri("ann")).call().heard()).toEqual(["480"]);
  expect(ports({ feature: "+g.poc.groupad" })).toEqual([5060]);
});

it("reaches a client by its features, and a phone only where that is wanted", () => {
  const { bo, reaches, ports } = setUp();
  registerClient(bo, "a", { port: 1, tags: DISPATCHER_TAGS });
  registerClient(bo, "b", { port: 2, tags: { "+g.poc.dispatcher": "" } });
  registerClient(bo, "c", { port: 3 });
  expect([ports(), ports({ feature: "+g.poc.dispatcher" })]).toEqual([[3, 1], [1]]);
  expect(reaches({ plain: true }).map(({ plain }) => plain)).toEqual([undefined, true, undefined]);
  expect(reaches()[1].features).toMatchObject(DISPATCHER_TAGS);
});

it("has one reach for the core, with the features that it has told", () => {
  const { bo, reaches } = setUp();
  registerAtCore(bo);
  expect(reaches({ plain: true })).toMatchObject([{ client: uri("bo"), features: {}, plain: true }]);
  notifyClients(bo, [
    [uri("bo"), "a"],
    [uri("bo"), "b"],
  ]);
  expect(reaches()).toMatchObject([{ client: instance("b"), target: uri("bo"), features: POC, throughCore: true }]);
});
