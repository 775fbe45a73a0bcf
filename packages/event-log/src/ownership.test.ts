import { PARTITIONS } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import * as fc from "fast-check";
import { afterEach, beforeEach, expect, it } from "vitest";
import { shareOf } from "./allotment.ts";
import { EventLog, Host, logSettings, Ownership, tenantOf } from "./index.ts";
import { tally } from "./tally.fixture.ts";

const mailbox = { name: "tally", command: tally.event };
const keys = Array.from({ length: 40 }, (_, index) => `key${index}`);
let nats: TestNats;

beforeEach(async () => {
  nats = await TestNats.start();
});
afterEach(() => nats.close());

async function owner() {
  let parts = {};
  const instance = await nats.run({
    name: "session-control",
    settings: logSettings,
    async start(context) {
      const ownership = await Ownership.open(context);
      const host = new Host(await EventLog.open(context, ["tally"]), {
        aggregate: tally,
        mayAct: (key) => ownership.owns(key),
      });
      ownership.start([tenantOf(context.bus, mailbox, host, { translate: async (_, change) => change })]);
      parts = { host, ownership };
      const stop = () => ownership.stop().then(() => host.close());
      return { ready: () => ownership.complete, drain: () => ownership.drain(), stop };
    },
  });
  await until("an owner to be ready", instance.ready);
  return { ...instance, ...parts };
}

const addEverywhere = ({ context }) =>
  Promise.all(keys.map((key) => context.bus.command(mailbox, key, { add: 1 }, 15_000)));
const totalsAt = (...owners) => keys.map((key) => owners.flatMap(({ host }) => host.peek(key)?.total ?? []));

it("gives every partition to exactly one instance, and moves only a newcomer's share", async () => {
  const ids = fc.uniqueArray(fc.stringMatching(/^[a-f0-9]{8}$/), { minLength: 2, maxLength: 6 });
  await fc.assert(
    fc.property(ids, (all) => {
      const shares = all.map((id) => shareOf(id, all));
      expect(shares.flatMap((share) => [...share]).toSorted((a, b) => a - b)).toEqual([...Array(PARTITIONS).keys()]);
      const before = shareOf(all[1], all.slice(1));
      expect([...shares[1]].every((partition) => before.has(partition))).toBe(true);
    }),
    { seed: 7, numRuns: 30 },
  );
});

it("shares keys with an instance that joins, and hands them all over on a drain", async () => {
  const first = await owner();
  await addEverywhere(first);
  const second = await owner();
  await addEverywhere(first);
  expect(Math.min(first.host.size, second.host.size)).toBeGreaterThan(0);
  expect(totalsAt(first, second)).toEqual(keys.map(() => [2]));

  await first.drain();
  await addEverywhere(first);
  expect(first.host.size).toBe(0);
  expect(totalsAt(second)).toEqual(keys.map(() => [3]));
});

it("takes over from an instance that has lost NATS, which stops acting first", async () => {
  const [lost, heir] = [await owner(), await owner()];
  await addEverywhere(heir);
  const key = keys.find((candidate) => lost.ownership.owns(candidate));
  await lost.context.nats.close();
  await until("the take-over", () => heir.ownership.owns(key));
  expect(lost.ownership.owns(key)).toBe(false);
  await addEverywhere(heir);
  expect(totalsAt(heir)).toEqual(keys.map(() => [2]));
  await lost.stop();
});
