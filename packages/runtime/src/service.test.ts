import { afterAll, beforeAll, expect, it } from "vitest";
import { clusterSecret, freePort, partitionOf, sharedSettings, startInstance } from "./index.ts";
import { TestNats, until } from "./testing.ts";

const text = {
  encode: (value) => ({ finish: () => Buffer.from(value) }),
  decode: (bytes) => Buffer.from(bytes).toString(),
};
const echo = { name: "echo", request: text, reply: text };
let nats: TestNats;

beforeAll(async () => {
  nats = await TestNats.start();
});
afterAll(() => nats.close());

it("is alive at once, ready when its service is, and not ready while it drains", async () => {
  let ready = false;
  const instance = await nats.standIn("floor", () => ({ ready: () => ready }));
  const status = async (path) => (await fetch(new URL(path, instance.metricsUrl))).status;
  expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 503]);
  ready = true;
  expect(await status("/readyz")).toBe(200);
  await instance.drain();
  expect(await status("/readyz")).toBe(503);
  expect(await (await fetch(instance.metricsUrl)).text()).toContain("talkburst_nats_connected 1");
});

it("finds the other instances, and hears when one stops", async () => {
  const [relay, { context }] = [
    await nats.standIn("media-relay", () => ({ load: () => 0.25 })),
    await nats.standIn("floor"),
  ];
  expect(await until("the relay", () => context.fleet.available("media-relay")[0])).toMatchObject({
    id: relay.id,
    load: 0.25,
  });
  await relay.stop();
  await until("the relay to go", () => !context.fleet.member(relay.id));
});

it("tells an absent receiver from one that failed", async () => {
  const { id, context } = await nats.standIn("floor");
  context.bus.serve(echo, (request) =>
    request === "bad" ? Promise.reject(new Error("no\r\ngood")) : request.toUpperCase(),
  );
  expect(await context.bus.askAny(echo, "hello")).toBe("HELLO");
  await expect(context.bus.ask(echo, id, "bad")).rejects.toMatchObject({
    obstacle: "failed",
    message: expect.stringContaining("no\r\ngood"),
  });
  for (const nobody of ["floor-0", "a.>"])
    await expect(context.bus.ask(echo, nobody, "")).rejects.toMatchObject({ obstacle: "absent" });
});

it("drops a perishable request that waited through a pause, and no other", async () => {
  const [{ context: asking }, { id, context }] = [
    await nats.standIn("session-control"),
    await nats.standIn("sip-edge"),
  ];
  const perishable = { ...echo, name: "perishable", perishable: true };
  const taken = [];
  const take = (request) => taken.push(request) && request;
  for (const inbox of [echo, perishable]) context.bus.serve(inbox, take);
  await context.nats.flush();

  const asked = [asking.bus.ask(perishable, id, "stale", 1500), asking.bus.ask(echo, id, "lasting", 15_000)];
  // The requests leave in a microtask. Then this process, which runs both instances, stands still.
  for (let turn = 0; turn < 10; turn++) await undefined;
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
  await Promise.allSettled(asked);
  await asking.bus.ask(perishable, id, "fresh", 15_000);
  expect(taken).toEqual(["lasting", "fresh"]);
});

it("makes one secret for all, however many ask at once", async () => {
  const instances = [await nats.standIn("sip-edge"), await nats.standIn("sip-edge")];
  const secrets = await Promise.all(instances.map(({ context }) => clusterSecret(context, "test")));
  expect(secrets[0].value).toBe(secrets[1].value);
  expect(secrets.filter(({ generated }) => generated)).toHaveLength(1);
});

it("says in one line that NATS is missing", async () => {
  const definition = { name: "floor", settings: sharedSettings, start: () => Promise.reject(new Error("started")) };
  const started = startInstance(definition, { TALKBURST_NATS_URL: `127.0.0.1:${await freePort()}` });
  await expect(started).rejects.toThrow(/^no NATS server answers at 127.0.0.1:\d+ .*TALKBURST_NATS_URL$/);
});

it("keeps each key in its partition, which is part of the stored format", () => {
  expect(["sip:ann@example.org", "sip:bo@example.org", "tel:+15550100"].map(partitionOf)).toMatchInlineSnapshot(`
    [
      179,
      72,
      4,
    ]
  `);
});
