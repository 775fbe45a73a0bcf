import { expect, it } from "vitest";
import { inSession, Switchboard } from "../switchboard.fixture.ts";
import { tagged } from "../tagged.ts";
import { Focus } from "./focus.fixture.ts";
import { choose } from "./placement.ts";

const idle = (...ids) => ids.map((id) => ({ id, load: 0 }));
const relaysOf = (board) =>
  board.floors.get("floor-1").participants.map(({ legs }) => legs.map(({ relay }) => relay).join("+"));

it("spreads sessions over the least loaded instances", () => {
  const candidates = [...idle("a", "b"), { id: "busy", load: 0.5 }];
  expect(new Set(Array.from({ length: 40 }, (_, key) => choose(candidates, String(key))))).toEqual(new Set(["a", "b"]));
});

it("keeps a session on one relay up to its share, and then spans", () => {
  const names = ["a", "b", "c", "d", "e"];
  const board = new Switchboard(names, {}, { legsPerRelay: 3 });
  board.fleetBecomes({ relays: idle("r1", "r2", "r3") });
  inSession(board, ...names);
  const [first, , , second] = relaysOf(board);
  expect(relaysOf(board)).toEqual([first, first, first, second, second]);
  expect(second).not.toBe(first);
});

it("moves a floor with a higher epoch and no SIP, but not before the view has settled", () => {
  const board = new Switchboard(["ann", "bo"]);
  const [ann] = inSession(board, "ann", "bo");
  board.fleetBecomes({ floors: idle("floor-2"), settled: false });
  expect(board.floors.has("floor-2")).toBe(false);
  board.fleetBecomes({ settled: true });
  expect(board.floors.get("floor-2")).toEqual({ ...board.floors.get("floor-1"), epoch: 2 });
  expect(ann.heard()).toEqual([]);
});

it("makes the new leg before it breaks the old one", () => {
  const board = new Switchboard(["ann", "bo"]);
  const handsets = inSession(board, "ann", "bo");
  board.floorsAreSlow = true;
  board.fleetBecomes({ relays: idle("relay-2"), draining: ["relay-1"] });
  board.after(1000);
  expect(handsets.flatMap((handset) => handset.heard())).toEqual([]);
  board.seatLegs();
  expect(relaysOf(board)).toEqual(["relay-1+relay-2", "relay-1+relay-2"]);
  for (const handset of handsets) {
    expect(handset.request.statement.sdp).toMatch(/^o=- \d+ 2 /m);
    expect(handset.respond(200).heard()).toEqual(["UPDATE"]);
  }
  board.after(1000);
  expect(relaysOf(board)).toEqual(["relay-2", "relay-2"]);
  expect([...board.legs.values()].map(({ relay }) => relay)).toEqual(["relay-2", "relay-2"]);
});

it("keeps a call whose new relay has no port, and tries another", () => {
  const board = new Switchboard(["ann", "bo"]);
  const [ann] = inSession(board, "ann", "bo");
  board.fullRelays = ["relay-2"];
  board.fleetBecomes({ relays: [...idle("relay-2"), { id: "relay-3", load: 0.5 }], draining: ["relay-1"] });
  board.after(500);
  expect([ann.heard(), relaysOf(board)]).toEqual([[], ["relay-1", "relay-1"]]);
  board.takeOver();
  expect(relaysOf(board)).toEqual(["relay-1+relay-3", "relay-1+relay-3"]);
});

it("follows a participant that places its own legs, and never places it again", () => {
  const focus = new Focus(["ann", "bo"]).call("ann").connect("ann");
  const on = (...relays) => ({ selfPlaced: true, legs: relays.map((relay) => ({ id: relay, relay })) });
  expect(focus.connect("bo", on("relay-2")).seat("bo").relay).toEqual({ instance: "relay-2", epoch: 1 });
  focus.fleet = { ...focus.fleet, relays: idle("relay-3", "relay-4") };
  focus.when({ kind: "fleetChanged", fleet: focus.fleet }).report("bo", tagged("relayRefused", 1));
  expect([focus.seat("ann").relay.epoch, focus.seat("bo").relay.epoch]).toEqual([2, 1]);
  expect(focus.connect("bo", on("relay-2", "relay-4")).seat("bo").relay).toEqual({ instance: "relay-4", epoch: 1 });
});

it("closes a leg that a relay asks about only if no dialog uses it", () => {
  const board = new Switchboard(["ann", "bo"]);
  const [ann] = inSession(board, "ann", "bo");
  const inUse = [...board.legs.keys()];
  board.legs.set("forgotten.1", {});
  for (const id of [inUse[0], "forgotten.1"])
    board.tellUser(ann, { kind: "legInquiry", leg: { id, relay: "relay-1" } });
  expect([...board.legs.keys()]).toEqual(inUse);
});

it("refuses a caller with 503 when the relay has no port", () => {
  const board = new Switchboard(["ann", "bo"]);
  const [ann] = board.registered("ann", "bo");
  board.fullRelays = ["relay-1"];
  expect(ann.call().response).toMatchObject({ status: 503, warning: { text: "No media port is free" } });
  expect(board.leftOver).toEqual([]);
});
