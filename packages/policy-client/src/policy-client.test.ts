import { Server, status } from "@grpc/grpc-js";
import { policyInbox } from "@talkburst/contracts";
import { PolicyServiceService, QoeProfile } from "@talkburst/contracts/policy";
import { type Instance, listenGrpc } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { type Limits, PolicyClient, PolicyUnavailable } from "./index.ts";

const ann = "sip:ann@example.org";
const yard = "sip:yard@example.org";
/** Longer than a test may take, so that a test which waits for it fails. */
const FOR_EVER = 600_000;

let nats: TestNats;
let instances: Instance[] = [];
/** Display names, by address. */
const names = new Map<string, string>();

beforeAll(async () => {
  nats = await TestNats.start();
});
afterEach(async () => {
  await Promise.all(instances.filter(({ context }) => !context.nats.isClosed()).map((each) => each.stop()));
  instances = [];
  names.clear();
});
afterAll(() => nats.close());

/** A gRPC server in the fleet. While it hangs, it holds the answers that it would have given. */
async function replica(mood: "answers" | "fails" | "hangs" = "answers") {
  const state = { mood, asked: [] as string[], held: [] as (() => void)[] };
  const handler = (field: string, rest: object) => (call, callback) => {
    const { address } = call.request;
    const displayName = names.get(address);
    const answer = () => callback(null, displayName ? { [field]: { address, displayName, ...rest } } : {});
    state.asked.push(address);
    if (state.mood === "fails") callback({ code: status.UNAVAILABLE, details: "the log is away" });
    else if (state.mood === "hangs") state.held.push(answer);
    else answer();
  };
  const instance = await nats.standIn("group-policy", async (context) => {
    const server = new Server();
    server.addService(PolicyServiceService, {
      getUser: handler("user", { qoe: QoeProfile.BASIC, floorPriority: 1 }),
      getGroup: handler("group", { qoe: QoeProfile.BASIC, inviteMembers: true, members: [], rules: [] }),
    });
    return { grpcAddress: await listenGrpc(context, server, 0), stop: async () => server.forceShutdown() };
  });
  instances.push(instance);
  return Object.assign(state, { instance });
}

async function caller(limits: Partial<Limits> = {}) {
  let policy!: PolicyClient;
  const instance = await nats.standIn("sip-edge", (context) => {
    policy = new PolicyClient(context, { fetchMs: FOR_EVER, patienceMs: FOR_EVER, ...limits });
    return { stop: async () => policy.close() };
  });
  const { bus, fleet, metrics } = instance.context;
  await until("the replicas", () => instances.every(({ id }) => fleet.member(id)));
  instances.push(instance);
  return {
    policy,
    context: instance.context,
    name: async (address = ann) => (await policy.user(address))?.displayName,
    tell: ($case: "user" | "group", value: string) =>
      bus.ask(policyInbox, instance.id, { subject: { $case, value } }, 10_000),
    metrics: () => metrics.metrics(),
  };
}

describe("a look-up", () => {
  it("is fetched once for all who ask, present or absent", async () => {
    names.set(ann, "Ann");
    const { asked } = await replica();
    const { name, metrics } = await caller();
    const ask = () => Promise.all([name(), name(), name("sip:nobody@example.org")]);
    expect(await ask()).toEqual(["Ann", "Ann", undefined]);
    expect(await ask()).toEqual(["Ann", "Ann", undefined]);
    expect(asked).toHaveLength(2);
    expect(await metrics()).toContain('talkburst_policy_lookups_total{kind="user",result="hit"} 3');
  });

  it.each(["fails", "hangs"] as const)("goes to another instance when one %s", async (mood) => {
    names.set(ann, "Ann");
    const bad = await replica(mood);
    await replica();
    const { name, tell } = await caller();
    await until("the bad instance's turn", async () => {
      expect(await name()).toBe("Ann");
      await tell("user", ann);
      return bad.asked.length > 0;
    });
  });

  it("waits for an instance that is starting", async () => {
    names.set(ann, "Ann");
    const { name } = await caller();
    const answer = name();
    await replica();
    expect(await answer).toBe("Ann");
  });

  it("rejects when it cannot know, and does not take that for absence", async () => {
    names.set(ann, "Ann");
    const { name } = await caller({ fetchMs: 300 });
    await expect(name()).rejects.toThrow(new PolicyUnavailable("group-policy cannot be reached: no instance runs"));
    const server = await replica("hangs");
    await expect(name()).rejects.toThrow(PolicyUnavailable);
    server.mood = "answers";
    expect(await until("an answer", () => name().catch(() => undefined))).toBe("Ann");
  });

  it("is refused at once when too many are open, and ends when the client closes", async () => {
    await replica("hangs");
    const { name, policy } = await caller({ fetches: 1 });
    const open = name();
    await expect(name("sip:bo@example.org")).rejects.toThrow(/being fetched already/);
    policy.close();
    await expect(open).rejects.toThrow(PolicyUnavailable);
  });
});

describe("the cache", () => {
  it("drops the least recently used, and never a user for guessed names", async () => {
    const [bo, cy] = ["sip:bo@example.org", "sip:cy@example.org"];
    for (const address of [ann, bo, cy]) names.set(address, address);
    const { asked } = await replica();
    const { name, metrics } = await caller({ users: 2, absences: 3 });
    for (const address of [ann, bo, ann, cy]) await name(address);
    for (let guess = 0; guess < 10; guess++) await name(`sip:${guess}@example.org`);
    asked.length = 0;
    for (const address of [ann, cy, bo]) await name(address);
    expect(asked).toEqual([bo]);
    expect(await metrics()).toContain('talkburst_policy_cache_entries{kind="user",state="absent"} 3');
  });

  it("has dropped an entry or an absence by the time it acknowledges a change", async () => {
    names.set(ann, "Ann");
    await replica();
    const { name, policy, tell } = await caller();
    expect([await name(), await policy.group(yard)]).toEqual(["Ann", undefined]);
    names.set(ann, "Anne").set(yard, "Yard");
    await tell("group", yard);
    expect([await name(), (await policy.group(yard))?.displayName]).toEqual(["Ann", "Yard"]);
    await tell("user", ann);
    expect(await name()).toBe("Anne");
  });

  it("neither keeps nor shares an answer that a change overtook", async () => {
    names.set(ann, "Ann");
    const server = await replica("hangs");
    const { name, tell } = await caller();
    const overtaken = name();
    const release = await until("the question", () => server.held[0]);
    names.set(ann, "Anne");
    server.mood = "answers";
    await tell("user", ann);
    expect(await name()).toBe("Anne");
    release();
    await overtaken;
    expect(await name()).toBe("Anne");
  });

  it("fetches an old entry again", async () => {
    names.set(ann, "Ann");
    await replica();
    const { name } = await caller({ trustMs: 0 });
    await name();
    names.set(ann, "Anne");
    expect(await name()).toBe("Anne");
  });

  it("fetches again after a reconnect, since it may have missed a change", async () => {
    names.set(ann, "Ann");
    await replica();
    const { name, context } = await caller();
    await name();
    names.set(ann, "Anne");
    const back = new Promise<void>((resolve) => context.bus.onReconnect(resolve));
    await context.nats.reconnect();
    await back;
    expect(await name()).toBe("Anne");
  });

  it("serves a doubtful entry while group-policy hangs, and keeps the late answer", async () => {
    names.set(ann, "Ann");
    const server = await replica();
    const { name } = await caller({ trustMs: 0, patienceMs: 20 });
    await name();
    server.mood = "hangs";
    names.set(ann, "Anne");
    expect(await name()).toBe("Ann");
    (await until("the question", () => server.held[0]))();
    await until("the late answer", async () => (await name()) === "Anne");
  });

  it("serves a doubtful entry without waiting when no instance runs", async () => {
    names.set(ann, "Ann");
    const { instance } = await replica();
    const { name, context, metrics } = await caller({ trustMs: 0 });
    await name();
    await instance.stop();
    await until("it to leave", () => !context.fleet.member(instance.id));
    expect(await name()).toBe("Ann");
    expect(await metrics()).toContain('talkburst_policy_lookups_total{kind="user",result="stale"} 1');
  });
});
