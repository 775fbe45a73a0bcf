import { partitionOf } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { ALL_PARTITIONS } from "./allotment.ts";
import { Conflict, EventLog, FORMAT, Host, logSettings } from "./index.ts";
import { tally } from "./tally.fixture.ts";
import { MAX_BEHIND } from "./write-behind.ts";

let nats: TestNats;
let log: EventLog;
const hosts = [];

beforeAll(async () => {
  nats = await TestNats.start();
  const { context } = await nats.run({
    name: "floor",
    settings: logSettings,
    start: async () => ({ ready: () => true, stop: async () => {} }),
  });
  log = await EventLog.open(context, ["tally"]);
});
afterEach(() => {
  for (const host of hosts.splice(0)) host.close();
});
afterAll(() => nats.close());

function start(options = {}) {
  const performed = [];
  const host = new Host(log, { aggregate: tally, perform: (effect) => void performed.push(effect), ...options });
  hosts.push(host);
  return { host, performed };
}

async function historyOf(key) {
  const events = [];
  for await (const record of log.history(["tally", key])) events.push(...record.events.map(tally.event.decode));
  return events;
}

describe("the log", () => {
  it("refuses an append whose writer has not seen the last commit", async () => {
    const commit = () => log.newCommit(1, { events: [] });
    const first = await log.append("tally", "fence", commit(), 0);
    await expect(log.append("tally", "fence", commit(), 0)).rejects.toThrow(Conflict);
    expect(await log.append("tally", "fence", commit(), first)).toBeGreaterThan(first);
  });

  it("takes a repeated append, whose first answer was lost, as done", async () => {
    const commit = log.newCommit(1, { events: [] });
    expect(await log.append("tally", "twice", commit, 0)).toBe(await log.append("tally", "twice", commit, 0));
    expect(await log.read("tally", "twice")).toHaveLength(1);
  });

  it("keeps keys apart that look like subjects or wildcards", async () => {
    const keys = ["a.b", "a.*", "a.>", "*", ">", "a b", "a%2Eb", "ü\r\n"];
    const { host } = start();
    await Promise.all(keys.map((key, index) => host.submit(key, { add: index + 1 })));
    expect(await Promise.all(keys.map(async (key) => (await host.read(key)).total))).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
    expect([...(await log.readPartitions("tally", keys.map(partitionOf))).keys()]).toEqual(
      expect.arrayContaining(keys),
    );
  });

  it("refuses a stored format from a later release, by name", async () => {
    const later = await EventLog.open({ ...log.context, metrics: new log.context.metrics.constructor() }, ["later"]);
    await later.append("later", "x", { ...log.newCommit(1, { events: [] }), format: FORMAT + 1 }, 0);
    await expect(later.read("later", "x")).rejects.toThrow(`stored format ${FORMAT + 1}`);
  });
});

describe("the host", () => {
  it("lets an effect out only once its event is stored", async () => {
    const seen = [];
    const { host } = start({ perform: async (_, key) => void seen.push((await host.read(key)).total) });
    await host.submit("order", { add: 5 });
    await until("the effect", () => seen.length > 0);
    expect(seen).toEqual([5]);
  });

  it("stores commands that arrive together in one commit, and fails only the bad one", async () => {
    const { host } = start();
    const outcomes = await Promise.allSettled(
      [1, Number.NaN, 2].map((add) => host.submit("batch", { add }, { fresh: true })),
    );
    expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
    expect((await log.read("tally", "batch")).map(({ events }) => events.length)).toEqual([2]);
  });

  it("decides again on the true state when its memory was stale", async () => {
    const [one, two] = [start(), start()];
    await one.host.submit("stale", { add: 1 });
    await two.host.submit("stale", { add: 10 });
    expect((await one.host.submit("stale", { add: 100 })).state.total).toBe(111);
    expect(one.performed).toEqual(["added 1", "added 100"]);
  });

  it("neither decides nor acts for a key that it may not own", async () => {
    const { host, performed } = start({ mayAct: () => false });
    await expect(host.submit("foreign", { add: 1 }, { fresh: true })).rejects.toThrow("may have moved");
    expect([performed, await log.read("tally", "foreign"), host.size]).toEqual([[], [], 0]);
  });

  it("does not acknowledge an append that outlasted its lease, and has the next owner read it", async () => {
    const heir = start();
    const old = start({ onLateAppend: (key) => heir.host.reread(key) });
    const submitted = old.host.submit("late", { owe: "rent" }, { fresh: true });
    // The append leaves in a microtask, and cannot be answered before the next turn of the event loop.
    for (let turn = 0; turn < 50; turn++) await undefined;
    old.host.evict("late");
    await expect(submitted).rejects.toThrow("may have moved");
    await until("the heir to pay", () => heir.performed.includes("pay rent"));
    expect(old.performed).toEqual([]);
  });

  it("takes commands while history cannot be written, and compacts once it can", async () => {
    const outage = vi.spyOn(log, "archive").mockRejectedValue(new Error("no stream"));
    const { host } = start({ snapshotEvery: 2 });
    for (let count = 0; count < 6; count++) await host.submit("unarchived", { add: 1 });
    expect(await log.read("tally", "unarchived")).toHaveLength(6);
    outage.mockRestore();
    await until("a snapshot", async () => (await log.read("tally", "unarchived")).length === 1);
    expect(await historyOf("unarchived")).toHaveLength(6);
  });

  it("tries a debt until it is paid, and takes the receipt", async () => {
    let attempts = 0;
    const { host } = start({
      perform: () => {
        if (++attempts < 3) throw new Error("not now");
        return { paid: "rent" };
      },
    });
    await host.submit("debt", { owe: "rent" });
    await until("the receipt", () => host.size === 0);
    expect(attempts).toBe(3);
  });

  it("gives a new owner the debts and deadlines of the old one", async () => {
    const old = start();
    await old.host.submit("heir", { owe: "rent" });
    await old.host.submit("heir", { alarmAt: Date.now() + 300 });
    old.host.close();
    const heir = start();
    (await heir.host.recover([partitionOf("heir")]))();
    await until("the alarm", () => heir.performed.includes("alarm"));
    expect(heir.performed).toContain("pay rent");
  });

  it("bounds a subject by snapshots, while history keeps every event", async () => {
    const { host } = start({ snapshotEvery: 4 });
    for (let add = 1; add <= 10; add++) await host.submit("long", { add });
    await host.flush();
    expect(await log.read("tally", "long")).toHaveLength(3);
    expect((await host.read("long")).total).toBe(55);
    (await start().host.recover([partitionOf("long")]))();
    expect((await historyOf("long")).map(({ add }) => add)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });

  it("leaves nothing of an empty aggregate, and can use its key again at once", async () => {
    const { host } = start();
    for (const add of [1, -1, 2, -2]) {
      await host.submit("brief", { add }, { fresh: true });
      await host.flush();
    }
    expect(host.size).toBe(0);
    await until("the subject to go", async () => (await log.read("tally", "brief")).length === 0);
    expect(await historyOf("brief")).toHaveLength(4);
  });

  it("recovers more aggregates than one fetch brings", async () => {
    const { host } = start();
    await Promise.all(
      Array.from({ length: 1200 }, (_, index) => host.submit(`many${index}`, { add: 1 }, { fresh: true })),
    );
    const keys = [...(await log.readPartitions("tally", ALL_PARTITIONS)).keys()];
    expect(keys.filter((key) => key.startsWith("many"))).toHaveLength(1200);
  });
});

describe("writing behind", () => {
  const writeBehind = { outranks: (ours, logged) => ours.total > logged.total };

  it("lets the higher rank go on, and stops the other", async () => {
    const [low, high] = [start({ writeBehind }), start({ writeBehind })];
    await low.host.submit("rivals", { add: 1 }, { fresh: true });
    await low.host.flush();
    await high.host.submit("rivals", { add: 100 }, { fresh: true });
    await high.host.flush();
    await low.host.submit("rivals", { add: 1 });
    await until("the loser to let go", () => low.host.size === 0);
    expect((await high.host.read("rivals")).total).toBe(100);
  });

  it("goes on while NATS is away, and catches up even after its buffer overflowed", async () => {
    const { host, performed } = start({ writeBehind });
    await host.submit("outage", { add: 1 }, { fresh: true });
    await host.flush();
    await nats.kill();
    for (let count = 0; count < MAX_BEHIND + 10; count++) await host.submit("outage", { add: 1 });
    expect(performed).toHaveLength(MAX_BEHIND + 11);
    await nats.revive();
    await host.flush();
    expect((await host.read("outage")).total).toBe(MAX_BEHIND + 11);
    expect(await historyOf("outage")).toHaveLength(MAX_BEHIND + 1);
  });
});
