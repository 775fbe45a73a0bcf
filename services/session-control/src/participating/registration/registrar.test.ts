import { expect, it } from "vitest";
import { flowFrom, inSession, Switchboard, uri } from "../../switchboard.fixture.ts";
import { MAX_BINDINGS } from "./registrar.ts";

const poc = { "+g.poc.talkburst": "" };
const setUp = () => {
  const board = new Switchboard(["ann", "bo"]);
  return { board, bo: board.handset(uri("bo")) };
};

it("cuts a long registration, and refuses a short one with the least that it takes", () => {
  const { bo } = setUp();
  expect(bo.register(86_400).response).toMatchObject({ status: 200, bindings: [{ expiresSeconds: 3600 }] });
  expect(bo.register(5).response).toMatchObject({ status: 423, minExpiresSeconds: 30 });
});

it("forgets a binding that expires or is removed", () => {
  const { board, bo } = setUp();
  bo.register(60);
  board.after(60_000);
  expect(bo.aggregate.state.bindings).toEqual([]);
  expect(bo.register(60).register(0).response).toMatchObject({ status: 200, bindings: [] });
});

it("takes the same REGISTER twice, and refuses an older one (RFC 3261 10.3 step 7)", () => {
  const { bo } = setUp();
  const first = bo.register(60).lastSignal;
  expect(bo.signal(first).register(60).signal(first).heard()).toEqual(["200", "200", "200", "500"]);
});

it("keeps one binding for an instance whose Contact changes, and a bounded number in all", () => {
  const { bo } = setUp();
  const instance = { ...poc, "+sip.instance": "<urn:uuid:1>" };
  expect(bo.register(60, instance, "sip:a@x").register(60, instance, "sip:b@x").response.bindings).toMatchObject([
    { uri: "sip:b@x" },
  ]);
  for (let port = 1; port <= MAX_BINDINGS; port++) bo.register(60, poc, `sip:c@x:${port}`);
  expect(bo.response.bindings.map((binding) => binding.uri)).toEqual(
    Array.from({ length: MAX_BINDINGS }, (_, index) => `sip:c@x:${index + 1}`),
  );
});

it("sends a dialog's requests over the flow that its client registered from last", () => {
  const { board } = setUp();
  const [ann, bo] = inSession(board, "ann", "bo");
  bo.flow = flowFrom("192.0.2.99", 40_000);
  bo.register();
  expect([...board.legs.values()].map((leg) => leg.signallingAddress)).toEqual(["192.0.2.1", "192.0.2.99"]);
  ann.send("BYE");
  expect(bo.request).toMatchObject({ method: "BYE", flow: bo.flow });
});
