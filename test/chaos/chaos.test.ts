import { setTimeout as sleep } from "node:timers/promises";
import { SERVICES } from "@talkburst/contracts";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { FAULTS, whole } from "../support/faults.ts";
import { Handsets } from "../support/handsets.ts";
import { Ordeal } from "../support/ordeal.ts";
import { tone } from "../support/tone.ts";

const GROUPS = 20;
let ordeal: Ordeal;
let idleTimers: Record<string, number>;

/** By service, the fewest over a second: requests under way come and go. */
async function timers() {
  const counts = {};
  for (let sample = 0; sample < 10; sample++) {
    for (const service of SERVICES) {
      const count = await ordeal.stack.metric(service, "nodejs_active_resources", 'type="Timeout"');
      counts[service] = Math.min(counts[service] ?? count, count);
    }
    await sleep(100);
  }
  return counts;
}

beforeAll(async () => {
  ordeal = await Ordeal.start();
  idleTimers = await timers();
  await ordeal.load(GROUPS);
});
afterAll(() => ordeal?.stop());

it("spreads the load over every instance, with three copies of every stream", async () => {
  const { stack, nats } = ordeal;
  const work = {
    "session-control": "talkburst_session_dialogs",
    floor: "talkburst_floor_floors",
    "media-relay": "talkburst_relay_legs",
    "sip-edge": "talkburst_sip_requests_total",
  };
  for (const [service, metric] of Object.entries(work)) {
    const shares = await Promise.all(
      (await stack.instances(service)).map((instance) => stack.metricOf(instance, metric)),
    );
    expect(
      shares.map((share) => share > 0),
      service,
    ).toEqual([true, true]);
  }
  const spanning = (await stack.get("/v1/sessions")).filter(
    ({ participants }) => new Set(participants.map((each) => each.relayInstance)).size > 1,
  );
  expect(spanning.length).toBeGreaterThanOrEqual(GROUPS / 2);
  const streams = await nats.use((manager) => manager.streams.list().next());
  expect(new Set(streams.map(({ config }) => config.num_replicas))).toEqual(new Set([3]));
});

it.for(FAULTS.map((fault) => [fault.name, fault]))(
  "drops no call, and lets no two talk, through the %s",
  async ([, fault]) => {
    const aftermath = await ordeal.endure(fault);
    expect(ordeal.dropped).toEqual([]);
    expect(ordeal.conversations.flatMap(({ overlaps }) => overlaps)).toEqual([]);
    expect(aftermath.fewestBursts).toBeGreaterThan(0);

    const results = new Set(aftermath.calls.map(({ result }) => result));
    if (fault.target !== "NATS") expect(results).toEqual(new Set(["answered"]));
    if (fault.kind === "outage") {
      expect(aftermath.calls).toContainEqual(
        expect.objectContaining({ result: "503", retryAfterSeconds: expect.any(Number) }),
      );
      // The outage alone is long enough for three of the longest bursts.
      expect(aftermath.fewestBursts).toBeGreaterThan(3);
    }

    // Afterwards everyone hears everything again.
    const calm = await ordeal.endure({ inflict: async () => undefined });
    expect(calm).toMatchObject({ lost: 0, cutShort: 0 });
    expect(calm.expected).toBeGreaterThan(0);
  },
);

it.for(["session-control", "sip-edge", "media-relay"])(
  "finishes calls that were ringing when every %s crashed",
  async (service) => {
    const { stack } = ordeal;
    const handsets = new Handsets(stack);
    onTestFinished(() => handsets.close());
    const [caller, accepting, slow] = [
      await handsets.add("caller"),
      await handsets.add("callee", { answerMode: "manual" }),
      await handsets.add("callee", { answerMode: "manual" }),
    ];
    const invitations = Promise.all([accepting, slow].map(({ client }) => client.next("invitation")));
    const call = caller.client.call(await handsets.group([caller, accepting, slow]));
    const [first, second] = await invitations;
    const withdrawn = second.next("withdrawn");

    const victims = await stack.instances(service);
    for (const { pid } of victims) process.kill(pid, "SIGKILL");
    await first.accept();
    const session = await call;
    await until(
      "the callee to hear the caller",
      async () => {
        await sleep(100);
        return (
          (await session.press()).outcome === "granted" && session.send(tone(437, 20)) && accepting.audio.length > 0
        );
      },
      45_000,
    );
    await Promise.all([session.hangUp(), accepting.session.hangUp()]);
    expect(await withdrawn).toEqual({ reason: "cancelled" });
    await ordeal.endure({ inflict: (scene) => whole(scene, victims[0]) });
    expect(ordeal.dropped).toEqual([]);
  },
);

it("has lost no acknowledged write", async () => {
  const written = [...ordeal.written];
  expect(written.length).toBeGreaterThan(100);
  for (const uri of written)
    expect(await ordeal.stack.get(`/v1/users/${encodeURIComponent(uri)}`)).toMatchObject({ uri });
});

it("leaves no session, port or timer over, and one call record of each session", async () => {
  const { stack, nats, conversations } = ordeal;
  await ordeal.unload();

  const gauges = [
    ["sip-edge", "talkburst_sip_server_transactions"],
    ["sip-edge", "talkburst_sip_client_transactions"],
    ["sip-edge", "talkburst_sip_backlog_messages"],
    ["session-control", "talkburst_log_aggregates"],
    ["floor", "talkburst_floor_floors"],
    ["floor", "talkburst_log_aggregates"],
    ["media-relay", "talkburst_relay_sessions"],
    ["media-relay", "talkburst_relay_legs"],
    ["media-relay", "talkburst_relay_port_pairs", 'state="used"'],
    ["media-relay", "talkburst_relay_port_pairs", 'state="resting"'],
  ];
  const leftOver = async () => {
    const left = [];
    for (const gauge of gauges) if ((await stack.metric(...gauge)) > 0) left.push(gauge.join(" "));
    for (const name of ["TALKBURST_PARTICIPATING", "TALKBURST_CONTROLLING", "TALKBURST_FLOOR"]) {
      const { state } = await nats.use(({ streams }) => streams.info(name, { subjects_filter: ">" }));
      left.push(...Object.keys(state.subjects ?? {}));
    }
    for (const [service, count] of Object.entries(await timers()))
      if (count > idleTimers[service]) left.push(`${service} has ${count} timers, not ${idleTimers[service]}`);
    return left;
  };
  await expect.poll(leftOver, { timeout: 90_000, interval: 1000 }).toEqual([]);
  expect(await stack.get("/v1/sessions")).toEqual([]);

  const records = await nats.use(async ({ streams }) => {
    const { state } = await streams.info("TALKBURST_CALL_RECORDS");
    const all = [];
    for (let seq = state.first_seq; seq <= state.last_seq; seq++)
      all.push((await streams.getMessage("TALKBURST_CALL_RECORDS", { seq })).json());
    return all;
  });
  expect(new Set(records.map(({ id }) => id)).size).toBe(records.length);
  for (const { members } of conversations) {
    const own = records.filter(({ group }) => group === members[0].session.group.uri);
    expect(own.map(({ participants }) => participants.map(({ user }) => user).toSorted())).toEqual([
      members.map(({ client }) => client.uri).toSorted(),
    ]);
  }
});
