import type { Publish, ServiceSettings } from "@talkburst/contracts/signalling";
import * as fc from "fast-check";
import { expect, it } from "vitest";
import { type Handset, Switchboard, uri } from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";
import {
  CORE,
  instance,
  notifyClients,
  registerAtCore,
  registerClient,
  replyOver,
} from "../registration/clients.fixture.ts";
import { MAX_PUBLICATIONS, settingsOf } from "./publications.ts";

const barred = { sessionsBarred: true };
const manual = { answersAutomatically: false };

function publish(handset: Handset, request: Partial<Publish>) {
  return handset.signal(tagged("publish", { reply: replyOver(handset.flow), ...request })).response;
}

function of(name: string, settings: Partial<ServiceSettings> = barred) {
  return { settings: { entity: `urn:uuid:${name}`, ...settings } };
}

function inForce(handset: Handset, name = "a") {
  return settingsOf(handset.aggregate.state, instance(name));
}

function setUp(policy = {}) {
  const board = new Switchboard([], {}, policy);
  return { board, bo: board.handset(uri("bo")), work: board.handset(uri("work")) };
}

it("takes, refreshes, modifies and removes settings, each time under a new entity tag (RFC 3903 section 6)", () => {
  const { board, bo } = setUp();
  registerClient(bo, "a");
  const first = publish(bo, { ...of("a"), expiresSeconds: 60 });
  expect([first.status, first.expiresSeconds, inForce(bo)]).toEqual([200, 60, barred]);
  const refreshed = publish(bo, { entityTag: first.entityTag, expiresSeconds: 86_400 });
  board.after(60_000);
  expect([refreshed.expiresSeconds, inForce(bo)]).toEqual([3600, barred]);
  expect(publish(bo, { entityTag: first.entityTag }).status).toBe(412);
  const modified = publish(bo, { entityTag: refreshed.entityTag, ...of("a", manual) });
  expect(inForce(bo)).toEqual(manual);
  const removed = publish(bo, { entityTag: modified.entityTag, expiresSeconds: 0 });
  expect([removed.status, removed.expiresSeconds, inForce(bo)]).toEqual([200, 0, {}]);
  expect(publish(bo, { entityTag: removed.entityTag }).status).toBe(412);
});

it("refuses a PUBLISH that is too brief, empty or oversized, and keeps what it had", () => {
  const { bo } = setUp();
  publish(registerClient(bo, "a"), of("a"));
  expect(publish(bo, { ...of("a", manual), expiresSeconds: 5 })).toMatchObject({ status: 423, minExpiresSeconds: 30 });
  expect([publish(bo, {}).status, publish(bo, of("a".repeat(300))).status, inForce(bo)]).toEqual([400, 400, barred]);
});

it("answers a PUBLISH that is delivered twice alike, a removal too", () => {
  const { bo } = setUp();
  let { entityTag } = publish(registerClient(bo, "a"), of("a"));
  for (const request of [{}, of("a", manual), { expiresSeconds: 0 }]) {
    const answer = publish(bo, { ...request, entityTag });
    expect([answer.status, bo.signal(bo.lastSignal).response]).toEqual([200, answer]);
    ({ entityTag } = answer);
  }
});

it("refuses the settings of a client that is not registered with warning 131, and stores nothing (5.6.2)", () => {
  const { bo } = setUp();
  const refusal = { status: 500, warning: { code: 131, variable: uri("bo") }, retryAfterSeconds: 2 };
  expect(publish(bo, of("a"))).toMatchObject(refusal);
  expect(bo.aggregate.events).toEqual([]);
  expect(publish(registerClient(bo, "b"), of("a"))).toMatchObject(refusal);
  expect(publish(registerClient(bo, "a", { tags: {} }), of("a"))).toMatchObject(refusal);
});

it("keeps each client's settings apart, and takes an unknown entity for the client without an instance", () => {
  const { bo } = setUp();
  registerClient(bo.register(), "A");
  registerClient(bo, "b");
  publish(bo, of("a"));
  publish(bo, { settings: { entity: "do39s8zksn2d98x", ...manual } });
  expect([inForce(bo, "A"), inForce(bo, "b")]).toEqual([barred, {}]);
  expect(settingsOf(bo.aggregate.state, "sip:handset@192.0.2.1")).toEqual(manual);
});

it("forgets settings when they expire, and when their client drops the PoC tag (6.1.1.2)", () => {
  const { board, bo } = setUp();
  publish(registerClient(bo, "a"), of("a"));
  publish(registerClient(bo, "b"), { ...of("b"), expiresSeconds: 60 });
  registerClient(bo, "a", { tags: {} });
  expect([inForce(bo), inForce(bo, "b")]).toEqual([{}, barred]);
  board.after(60_000);
  expect(bo.aggregate.state.publications).toEqual([]);
});

it("believes a core that tells no contacts, and applies to its choice what all clients agree on", () => {
  const { bo } = setUp();
  publish(registerAtCore(bo), of("a", { ...barred, ...manual }));
  publish(bo, of("b", { sessionsBarred: false, ...manual }));
  expect(settingsOf(bo.aggregate.state, uri("bo"))).toEqual(manual);
  notifyClients(bo, [[uri("bo"), "a"]], false);
  expect(inForce(bo, "b")).toMatchObject(manual);
  notifyClients(bo, [[uri("bo"), "a"]]);
  expect([inForce(bo), inForce(bo, "b")]).toEqual([{ ...barred, ...manual }, {}]);
});

it("takes a bounded number of unregistered clients' settings from a trusted core, where those are invited", () => {
  const { board, bo } = setUp({ inviteUnregistered: true });
  expect(publish(bo, of("a")).status).toBe(500);
  bo.flow = CORE;
  for (let name = 0; name <= MAX_PUBLICATIONS; name++) publish(bo, of(String(name)));
  board.after(1000);
  expect([inForce(bo, "0"), inForce(bo, "1")]).toEqual([{}, barred]);
});

it("shares settings with the other addresses of the same client, also those that it learns of later", () => {
  const { board, bo, work } = setUp();
  registerAtCore(work);
  registerAtCore(board.handset(uri("desk")));
  bo.flow = CORE;
  const { entityTag } = publish(registerAtCore(bo).respond(200), of("a"));
  notifyClients(bo, [
    [uri("bo"), "a"],
    [uri("work"), "a"],
    [uri("stateless"), "a"],
    [uri("desk"), "b"],
  ]);
  expect([inForce(work), inForce(board.handset(uri("desk")))]).toEqual([barred, {}]);
  expect(board.handset(uri("stateless")).aggregate.events).toEqual([]);
  const modified = publish(bo, { entityTag, ...of("a", manual), expiresSeconds: 60 });
  const refreshed = publish(bo, { entityTag: modified.entityTag });
  board.after(61_000);
  expect(inForce(work)).toEqual(manual);
  publish(bo, { entityTag: refreshed.entityTag, expiresSeconds: 0 });
  expect(inForce(work)).toEqual({});
});

it("lets shared settings change a publication of the client's own, but not end it", () => {
  const { board, work } = setUp();
  const { entityTag } = publish(registerClient(work, "a"), of("a"));
  const { now } = work.aggregate;
  for (const shared of [
    { ...of("a", manual), publishedAt: now + 1, expiresAt: now + 1000 },
    { ...of("a"), publishedAt: now + 2, expiresAt: 0 },
  ])
    board.tellUser(work, { kind: "sharedSettings", shared });
  board.after(2000);
  expect([publish(work, { entityTag }).status, inForce(work)]).toEqual([200, manual]);
});

it("ends up with the latest shared settings, in whatever order they come", async () => {
  const property = fc.property(fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 }), (versions) => {
    const { board, work } = setUp();
    registerClient(work, "a");
    const said = (version: number) => [{}, barred, manual][version % 3];
    for (const version of versions) {
      const expiresAt = version % 3 === 0 ? 0 : work.aggregate.now + 60_000;
      const shared = { ...of("a", said(version)), publishedAt: version, expiresAt };
      board.tellUser(work, { kind: "sharedSettings", shared });
    }
    expect(inForce(work)).toEqual(said(Math.max(...versions)));
  });
  await fc.assert(property, { seed: 3903, numRuns: 50 });
});
