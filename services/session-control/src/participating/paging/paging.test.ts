import type { Enclosures, Page } from "@talkburst/contracts/call";
import { UserState } from "@talkburst/contracts/participating";
import type { Group } from "@talkburst/contracts/policy";
import type { Message, Request } from "@talkburst/contracts/signalling";
import * as fc from "fast-check";
import { Registry } from "prom-client";
import { describe, expect, it } from "vitest";
import { FACTORY, GROUP, groupOf, type Handset, list, rule, Switchboard, uri } from "../../switchboard.fixture.ts";
import { tagged } from "../../tagged.ts";
import { CORE, POC, registerAtCore, registerClient, replyOver } from "../registration/clients.fixture.ts";
import { MAX_LISTED } from "./audience.ts";
import { MAX_DELIVERING_OF_SENDER, MAX_SENDINGS } from "./limits.ts";
import { pagingObserver } from "./metrics.ts";
import { MAX_PAGE_BYTES } from "./sending.ts";

const tags = { ...POC, "+g.poc.groupad": "" };
const alert: Page = { kind: tagged("alert", "Call me") };
const advertisement: Page = { kind: tagged("advertisement", { note: "Join us", groups: [] }) };
const access = { rules: [], incoming: [], outgoing: [], barredContent: [], barredStreams: [] };

function send(sender: Handset, address: string, page = alert, more: Partial<Message> = {}): Handset {
  const reply = replyOver(sender.flow);
  const target = { address, uri: address, parameters: {} };
  const message = { reply, id: reply.transaction, callId: "c", target, page, displayName: "", anonymous: false };
  return sender.signal(tagged("message", { ...message, ...more }));
}

function pagesOf({ received }: Handset): Request[] {
  return received.filter((sent) => sent.kind === "request" && sent.method === "MESSAGE");
}

function withMedia(...parts: [type: string, bytes: number][]): Page {
  const media = parts.map(([type, bytes]) => ({ type, headers: {}, content: new Uint8Array(bytes), required: false }));
  const enclosures: Enclosures = { alertInfo: [], callInfo: [], acceptContact: [], rejectContact: [], media };
  return { ...advertisement, enclosures };
}

function setUp(group: Partial<Group> = {}, policy = {}) {
  const board = new Switchboard([], {}, policy);
  const [ann, bo, cy] = ["ann", "bo", "cy"].map((name) => board.handset(uri(name)));
  for (const handset of [ann, bo, cy]) registerClient(handset, "a", { tags }).heard();
  ann.subscription = { ...ann.subscription, groups: new Map([[GROUP, groupOf("yard", ["ann", "bo", "cy"], group)]]) };
  return { board, ann, bo, cy };
}

describe("an Instant Personal Alert", () => {
  it("reaches its recipient under the sender's name, whose answer is the recipient's", () => {
    const { board, ann, bo } = setUp();
    expect(send(ann, bo.address, alert, { displayName: "Annie" }).heard()).toEqual([]);
    const sender = { address: ann.address, displayName: "Annie" };
    expect(bo.request).toMatchObject({ method: "MESSAGE", page: alert, from: sender, statement: { asserted: sender } });
    bo.respond(200);
    send(ann, bo.address);
    bo.respond(603);
    expect(ann.heard()).toEqual(["200", "603"]);
    for (const { aggregate } of [ann, bo]) expect(JSON.stringify(aggregate.state)).not.toContain("Call me");
    board.after(34_000);
    expect([ann.aggregate.state.paging, bo.aggregate.state.paging]).toEqual([undefined, undefined]);
  });

  it("gets 480 for an address without clients, for which nothing is stored", () => {
    const { board, ann } = setUp();
    expect(send(ann, uri("nobody")).heard()).toEqual(["480"]);
    expect(board.handset(uri("nobody")).aggregate.events).toEqual([]);
  });

  it("passes over the clients that have barred alerts, and gets 480 when all have (RFC 4354)", () => {
    const { ann, bo } = setUp();
    const bar = (name: string) =>
      bo.signal(
        tagged("publish", { reply: replyOver(bo.flow), settings: { entity: `urn:uuid:${name}`, alertsBarred: true } }),
      );
    registerClient(bo, "b", { port: 2 });
    bar("a");
    send(ann, bo.address);
    expect(pagesOf(bo).map(({ flow }) => flow.remote.port)).toEqual([2]);
    bar("b");
    expect(send(ann, bo.address).heard()).toEqual(["480"]);
    send(ann, bo.address, advertisement);
    expect(bo.request.page.kind).toEqual(advertisement.kind);
  });

  it("is refused from a sender whom the user rejects, if anonymous, to a group or a list, or too long", () => {
    const { ann, bo, cy } = setUp();
    cy.subscription = { ...cy.subscription, access: { ...access, rules: [rule(["allow-reject-invite"], "ann")] } };
    send(ann, cy.address);
    send(ann, bo.address, alert, { anonymous: true });
    send(ann, GROUP);
    send(ann, FACTORY, alert, { recipients: list("bo") });
    send(ann, bo.address, { kind: tagged("alert", "x".repeat(MAX_PAGE_BYTES)) });
    ann.subscription = { ...ann.subscription, unknown: true };
    expect(send(ann, bo.address).heard()).toEqual(["403 121", "403 119", "403 122", "403 122", "413", "503"]);
    expect([...pagesOf(bo), ...pagesOf(cy)]).toEqual([]);
  });

  it("goes to each client over one flow, and to its next when that fails (RFC 5626 section 7)", () => {
    const { board, ann, bo } = setUp();
    for (const regId of [2, 3]) registerClient(bo, "a", { regId, port: regId });
    for (const regId of [1, 2]) registerClient(bo, "b", { regId, port: 10 + regId });
    send(ann, bo.address);
    const [toB, toA] = pagesOf(bo);
    bo.respond(486, { request: toB }).respond(430, { request: toA }).respond(430, { request: toA });
    expect(ann.heard()).toEqual([]);
    bo.respond(200);
    board.after(70_000);
    expect([pagesOf(bo).map(({ flow }) => flow.remote.port), ann.heard()]).toEqual([[12, 3, 2], ["200"]]);
  });

  it("gets 504 before the sender's transaction ends, when the client is silent (RFC 4320)", () => {
    const { board, ann, bo } = setUp();
    send(ann, bo.address);
    board.after(28_000);
    expect(ann.heard()).toEqual(["504"]);
  });

  it("goes through the core, and to a user who is no more only that way", () => {
    const { ann, bo } = setUp();
    bo.subscription = { ...bo.subscription, missing: true };
    expect(send(ann, bo.address).heard()).toEqual(["480"]);
    registerAtCore(registerClient(bo, "a", { expiresSeconds: 0 }));
    send(ann, bo.address);
    expect(bo.request).toMatchObject({ method: "MESSAGE", target: bo.address, flow: CORE, throughCore: true });
  });

  it("is the same request after a take-over, and is neither sent nor taken again once answered", () => {
    const { board, ann, bo } = setUp();
    const message = send(ann, bo.address).lastSignal;
    board.takeOver();
    expect(pagesOf(bo)).toEqual([bo.request, bo.request]);
    bo.respond(200).heard();
    board.takeOver();
    ann.signal(message).signal(tagged("message", { ...message.value, reply: replyOver(ann.flow) }));
    expect([ann.heard(), bo.heard()]).toEqual([["200", "200", "482"], []]);
  });
});

describe("a Group Advertisement", () => {
  it("goes to the other members' clients that want one, under the name in the group's list (5.4)", () => {
    const members = ["ann", "bo", "cy"].map((name) => ({ address: uri(name), displayName: name.toUpperCase() }));
    const { ann, bo, cy } = setUp({ members });
    registerClient(bo, "a", { tags: { "+g.poc.groupad": "" } });
    registerClient(cy, "a");
    expect(send(ann, GROUP, advertisement, { displayName: "Annie" }).heard()).toEqual(["202"]);
    expect(pagesOf(bo)).toMatchObject([{ page: advertisement, from: { displayName: "ANN" } }]);
    expect([pagesOf(cy), send(ann, cy.address, advertisement).heard()]).toEqual([[], ["480"]]);
  });

  it("has the configured nick name, or none where nick names are off (5.4)", () => {
    const names = [true, false].map((nickNames) => {
      const { ann, bo } = setUp({}, { nickNames });
      ann.subscription = { ...ann.subscription, displayName: "Ann" };
      send(ann, bo.address, advertisement, { displayName: "Annie" });
      return bo.request.from.displayName;
    });
    expect(names).toEqual(["Ann", ""]);
  });

  it("is refused from one who is no member, or whom the group's rules block, also in a list", () => {
    for (const group of [{ members: [] }, { rules: [rule(["block-group-advertisement-sending"], "ann")] }]) {
      const { ann, bo } = setUp(group);
      send(ann, GROUP, advertisement);
      send(ann, FACTORY, advertisement, { recipients: list("bo", "yard") });
      expect([ann.heard(), bo.heard()]).toEqual([["403 121", "403 121"], []]);
    }
  });

  it("goes once to each user of a list, with a Call-ID for each (RFC 5365)", () => {
    const { ann, bo, cy } = setUp();
    expect(send(ann, FACTORY, advertisement, { recipients: list("bo", "yard", "bo") }).heard()).toEqual(["202"]);
    expect([bo.heard(), cy.heard()]).toEqual([["MESSAGE"], ["MESSAGE"]]);
    expect(bo.request.callId).not.toBe(cy.request.callId);
  });

  it("is refused with a Bit Map, or a list that is empty, too long or in conflict", () => {
    const { ann } = setUp();
    const long = list(...Array.from({ length: MAX_LISTED + 1 }, (_, index) => `u${index}`));
    const conflicting = list({ address: GROUP, usage: "user" });
    for (const recipients of [{ entries: [], bitMap: Uint8Array.of(128) }, list("ann"), long, conflicting])
      send(ann, FACTORY, advertisement, { recipients });
    expect(ann.heard()).toEqual(["403 122", "403 129", "413", "403 130"]);
  });

  it("reaches every member of a large group, and is refused for one that is too large", () => {
    const members = (length: number) => groupOf("yard", ["ann", ...Array.from({ length }, (_, n) => `u${n}`), "bo"]);
    const { ann, bo } = setUp(members(150));
    expect([send(ann, GROUP, advertisement).heard(), bo.heard()]).toEqual([["202"], ["MESSAGE"]]);
    expect(send(setUp(members(2000)).ann, GROUP, advertisement).heard()).toEqual(["403 103"]);
  });

  it("loses the included media that the settings or its recipient do not allow", () => {
    const { ann, bo, cy } = setUp();
    bo.subscription = { ...bo.subscription, access: { ...access, barredContent: ["image/*"] } };
    const page = withMedia(["image/png", 9], ["video/mp4", 9], ["text/plain", 9]);
    expect(send(ann, GROUP, page).heard()).toEqual(["202 108"]);
    const types = [bo, cy].map(({ request }) => request.page.enclosures.media.map(({ type }) => type));
    expect(types).toEqual([["text/plain"], ["image/png", "text/plain"]]);
    expect(send(setUp({}, { unwantedMedia: "refuse" }).ann, GROUP, page).heard()).toEqual(["415 118"]);
  });
});

it("bounds what one sender has under way, and leaves its recipient room for others", () => {
  const { board, ann, bo, cy } = setUp();
  for (let sent = 0; sent <= MAX_SENDINGS; sent++) send(ann, bo.address);
  expect(ann.heard()).toEqual([...Array(MAX_SENDINGS - MAX_DELIVERING_OF_SENDER).fill("486"), "503"]);
  send(cy, bo.address);
  expect(pagesOf(bo)).toHaveLength(MAX_DELIVERING_OF_SENDER + 1);
  board.after(34_000);
  expect(send(ann, GROUP, advertisement).response.status).toBe(202);
});

it("keeps a user's state small, however many send to it", () => {
  const { board, bo } = setUp({}, { includedMediaBytes: 24_576 });
  const senders = Array.from({ length: 12 }, (_, index) => board.handset(uri(`u${index}`)));
  for (const sender of senders) send(sender, bo.address, withMedia(["image/png", 24_000]));
  expect(senders.flatMap((sender) => sender.heard())).toEqual(Array(6).fill("486"));
  expect(UserState.encode(bo.aggregate.state).finish().length).toBeLessThan(161_000);
});

it("counts pages and deliveries by kind and status", async () => {
  const { ann, bo } = setUp();
  const registry = new Registry();
  const observe = pagingObserver(registry);
  for (const { aggregate } of [ann, bo]) {
    const when = aggregate.when.bind(aggregate);
    aggregate.when = (command) => {
      const before = aggregate.state;
      observe(when(command).events, before);
      return aggregate;
    };
  }
  send(ann, bo.address);
  bo.respond(486);
  send(ann, GROUP, advertisement);
  bo.respond(204);
  expect((await registry.metrics()).split("\n").filter((line) => line.endsWith("} 1"))).toEqual([
    'talkburst_session_pages_total{kind="alert",status="486"} 1',
    'talkburst_session_pages_total{kind="advertisement",status="202"} 1',
    'talkburst_session_page_deliveries_total{kind="advertisement",status="200"} 1',
    'talkburst_session_page_deliveries_total{kind="alert",status="486"} 1',
  ]);
});

it("answers once, delivers nothing that was answered again and leaves nothing, whatever is repeated", async () => {
  const steps = fc.array(fc.tuple(fc.nat(3), fc.nat(4)), { maxLength: 12 });
  const property = fc.property(steps, fc.boolean(), (steps, toGroup) => {
    const { board, ann, bo, cy } = setUp();
    registerClient(bo, "a", { regId: 2, tags });
    send(ann, toGroup ? GROUP : bo.address, advertisement);
    const { letter } = bo.aggregate.state.paging.arrivals[0];
    const command = { kind: tagged("deliver", letter) };
    let sentWhenAnswered = Infinity;
    for (const [kind, n] of steps) {
      if (kind === 0) board.takeOver();
      else if (kind === 1) board.tellUser(bo, { kind: "paging", command, subscription: bo.subscription });
      else if (kind === 2) board.after(n * 9000);
      else bo.respond([100, 408, 503, 200, 486][n]);
      if (kind === 3 && n > 2) sentWhenAnswered = Math.min(sentWhenAnswered, pagesOf(bo).length);
    }
    board.after(120_000);
    expect(pagesOf(bo).length).toBeLessThanOrEqual(sentWhenAnswered);
    expect(ann.heard()).toHaveLength(1);
    expect([ann, bo, cy].flatMap(({ aggregate }) => aggregate.state.paging ?? [])).toEqual([]);
  });
  await fc.assert(property, { seed: 3428, numRuns: 60 });
});
