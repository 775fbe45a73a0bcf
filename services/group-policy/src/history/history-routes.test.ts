import { SessionType } from "@talkburst/contracts/call";
import { EventLog, logSettings } from "@talkburst/event-log";
import { freePort } from "@talkburst/runtime";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it } from "vitest";
import { groupPolicy } from "../main.ts";
import { burstEnded, granted, placed, Records } from "./records.fixture.ts";
import { LOOK_AHEAD } from "./timeline.ts";

const BURSTS = 2 * LOOK_AHEAD;
const long = new Records("long", "sip:long@example.org");
const replicas = [];
let nats: TestNats;
let log: EventLog;
let start: number;

const archive = (session, record) => log.archive(["session", session.group, session.id], record);

async function get(path, replica = 0) {
  const response = await fetch(`${replicas[replica]}/v1/${path}`, { headers: { authorization: "Bearer t" } });
  // On a busy machine a replica may need several requests to reach a cursor that another one gave.
  return response.status === 503 ? get(path, replica) : { status: response.status, ...(await response.json()) };
}

async function all(path, field, replicaOf = (_) => 0) {
  const items = [];
  for (let pages = 0, cursor = ""; cursor !== undefined; pages++) {
    const page = await get(`${path}${cursor}`, replicaOf(pages));
    items.push(...page[field]);
    cursor = page.next && `&cursor=${page.next}`;
  }
  return items;
}

beforeAll(async () => {
  nats = await TestNats.start();
  for (const httpPort of [await freePort(), await freePort()]) {
    await nats.run(groupPolicy, { httpPort: String(httpPort), adminToken: "t" });
    replicas.push(`http://127.0.0.1:${httpPort}`);
  }
  await nats.run({
    name: "session-control",
    settings: logSettings,
    start: async (context) => {
      log = await EventLog.open(context, ["controlling"]);
      return { ready: () => true, stop: async () => undefined };
    },
  });
  start = Date.now();
  const opening = long.opened(start, "ann");
  await archive(long, opening);
  await archive(long, long.floor(start, 1, placed("floor-1")));
  for (let turn = 0; turn < BURSTS; ) {
    const short = new Records(`short${turn / 500}`);
    await archive(short, short.opened(start + 1 + turn / 500, "bo"));
    const hundreds = Array.from({ length: 500 }, () => start + turn++);
    await Promise.all(
      hundreds.map((at) => archive(long, long.floor(at, 1, granted("ann", at, at), burstEnded("ann", "RELEASED", at)))),
    );
  }
  await archive(long, opening);
});
afterAll(() => nats?.close());

it("pages a long session with no entry lost or doubled, whichever replica is asked", async () => {
  const events = await all("sessions/long/events?limit=1501", "events", (page) => (page >> 1) % 2);
  expect(events).toHaveLength(3 + 2 * BURSTS);
  const user = "sip:ann@example.org";
  const expected = Array.from({ length: BURSTS }, (_, turn) => new Date(start + turn).toISOString()).flatMap((at) => [
    `${at} burst-started ${user}`,
    `${at} burst-ended ${user}`,
  ]);
  expect(events.slice(3).map(({ at, type, user }) => `${at} ${type} ${user}`)).toEqual(expected);
});

it("lists each call once and newest first, by group and by time", async () => {
  const ids = async (query) => (await all(`history?limit=3${query}`, "calls")).map(({ id }) => id);
  const time = (offset) => new Date(start + offset).toISOString();
  expect(await ids("")).toEqual([..."76543210"].map((n) => `short${n}`).concat("long"));
  expect(await ids("&group=sips:long@EXAMPLE.org")).toEqual(["long"]);
  expect(await ids("&group=sip:none@example.org")).toEqual([]);
  expect(await ids(`&since=${time(2)}&until=${time(4)}`)).toEqual(["short2", "short1"]);
  expect(await ids("&until=2020-01-01")).toEqual([]);
  expect(await ids("&since=2200-01-01T00:00:00+02:00")).toEqual([]);
});

it.each(["nobody", "*", "%3E", "a.b", "a%20b", "x".repeat(5000)])("knows no session for id %#", async (id) => {
  expect(await get(`sessions/${id}/events`)).toMatchObject({ status: 404, code: "not-found" });
});

it.each([
  ["history?limit=201", "limit"],
  ["history?limit=1&limit=2", "twice"],
  ["history?since=2030-02-30", "since"],
  ["history?group=yard", "group"],
  ["history?user=ann", "not a parameter"],
  ["sessions/long/events?cursor=7", "cursor"],
])("refuses %s", async (path, cause) => {
  expect(await get(path)).toMatchObject({ status: 400, detail: expect.stringContaining(cause) });
});

it("tells which of the factory's sessions go on, each from its own aggregate", async () => {
  const factory = "sip:poc-factory@example.org";
  const [over, going] = [SessionType.ADHOC, SessionType.ONE_TO_ONE].map(
    (type) => new Records(`made${type}`, factory, { type }),
  );
  const release = { reason: "released", detail: "released", refusal: { status: 480 } };
  const now = Date.now();
  for (const [session, records] of [
    [over, [over.opened(now, "ann"), over.controlling(now + 1, { $case: "sessionReleased", value: release })]],
    [going, [going.opened(now + 2, "bo")]],
  ]) {
    let sequence = 0;
    for (const record of records) {
      sequence = await log.append("controlling", record.key, log.newCommit(now, { events: record.events }), sequence);
      await archive(session, record);
    }
  }
  await archive(going, going.floor(now + 3, 1, placed("floor-1"), granted("bo", 1, now + 3)));

  expect((await get(`history?group=${factory}`)).calls).toMatchObject([
    { id: going.id, group: factory, state: "live", sessionType: "1-1", user: "sip:bo@example.org" },
    { id: over.id, group: factory, state: "ended", sessionType: "adhoc", user: "sip:ann@example.org" },
  ]);
  const timeline = await get(`sessions/${going.id}/events`);
  expect(timeline).toMatchObject({ group: factory, state: "live", truncated: false });
  expect(timeline.events.map(({ type }) => type)).toEqual(["session-opened", "called", "joined", "burst-started"]);
  expect(await get(`sessions/${over.id}/events`)).toMatchObject({ state: "ended" });
});
