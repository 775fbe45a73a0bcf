import { readFileSync } from "node:fs";
import { MAX_ADDRESS_LENGTH, policyInbox, SERVICES, sessionListInbox } from "@talkburst/contracts";
import { DispatchType, SessionType } from "@talkburst/contracts/call";
import { QoeProfile } from "@talkburst/contracts/policy";
import { GroupEvent, UserEvent } from "@talkburst/contracts/provisioning";
import { EventLog } from "@talkburst/event-log";
import { type Limits, PolicyClient, PolicyUnavailable } from "@talkburst/policy-client";
import { freePort, type Instance } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { digestHashes } from "@talkburst/sip";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { groupPolicy } from "./main.ts";

const TOKEN = "let-me-in";
const XML = "application/vnd.oma.poc.groups+xml";
const harbour = readFileSync(new URL("documents/fixtures/harbour.xml", import.meta.url), "utf8");
const at = (name: string) => `sip:${name}@example.org`;
const userPath = (name: string) => `/v1/users/${encodeURIComponent(at(name))}`;
const groupPath = (name: string) => `/v1/groups/${encodeURIComponent(at(name))}`;

async function startReplica(nats: TestNats, settings: Record<string, string> = {}) {
  const httpPort = String(await freePort());
  const instance = await nats.run(groupPolicy, { httpPort, adminToken: TOKEN, domain: "example.org", ...settings });
  const send = async (method: string, path: string, body?: unknown, headers: Record<string, string> = {}) => {
    const response = await fetch(`http://127.0.0.1:${httpPort}${path}`, {
      method,
      headers: { authorization: `Bearer ${TOKEN}`, "content-type": "application/json", ...headers },
      body: typeof body === "object" && !(body instanceof Buffer) ? JSON.stringify(body) : (body as string),
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const json = response.headers.get("content-type")?.includes("json") ? JSON.parse(String(bytes)) : undefined;
    return { status: response.status, headers: Object.fromEntries(response.headers), bytes, json };
  };
  return {
    instance,
    send,
    get: (path: string, headers?: Record<string, string>) => send("GET", path, undefined, headers),
    put: (path: string, body: unknown, type = "application/json") => send("PUT", path, body, { "content-type": type }),
    sees: (...others: Instance[]) =>
      until("the fleet", () => others.every(({ id }) => instance.context.fleet.member(id))),
  };
}

async function startCache(nats: TestNats, service: "sip-edge" | "session-control", limits: Partial<Limits> = {}) {
  let policy!: PolicyClient;
  const instance = await nats.standIn(service, (context) => {
    policy = new PolicyClient(context, { fetchMs: 15_000, ...limits });
    return { stop: async () => policy.close() };
  });
  return { instance, policy };
}

describe("two replicas", () => {
  let nats: TestNats;
  let one: Awaited<ReturnType<typeof startReplica>>;
  let two: typeof one;
  const guests: Instance[] = [];
  const admit = async (...instances: Instance[]) => {
    guests.push(...instances);
    await Promise.all([one.sees(...instances), two.sees(...instances)]);
  };
  const cache = async (service: "sip-edge" | "session-control" = "sip-edge") => {
    const { instance, policy } = await startCache(nats, service);
    await admit(instance);
    return policy;
  };

  beforeAll(async () => {
    nats = await TestNats.start();
    [one, two] = await Promise.all([startReplica(nats), startReplica(nats, { readyWithFleet: "true" })]);
  });
  afterEach(async () => {
    const leaving = guests.splice(0);
    await Promise.all(leaving.filter(({ context }) => !context.nats.isClosed()).map((guest) => guest.stop()));
    const known = ({ id }: Instance) => [one, two].some(({ instance }) => instance.context.fleet.member(id));
    await until("the guests to leave", () => !leaving.some(known));
  });
  afterAll(() => nats.close());

  it("let nobody into /v1 without the token, however the path is spelt", async () => {
    for (const authorization of ["", "Bearer", `Bearer ${TOKEN}x`, `Basic ${TOKEN}`]) {
      for (const path of [userPath("ann"), "/v1/instances", "/%761/sessions", "/v1/nothing"]) {
        expect(await one.get(path, { authorization })).toMatchObject({
          status: 401,
          headers: { "www-authenticate": 'Bearer realm="talkburst"' },
          json: { code: "unauthorized" },
        });
      }
    }
    expect((await one.get("/v1/instances", { authorization: `bearer ${TOKEN}` })).status).toBe(200);
    for (const path of ["/healthz", "/readyz"]) expect((await one.get(path, { authorization: "" })).status).toBe(200);
    const metrics = await one.get("/metrics", { authorization: "" });
    expect(String(metrics.bytes)).toContain('_count{method="GET",route="/v1/users/:uri",status="401"} 4');
  });

  it("create, show, replace and delete a user, through either", async () => {
    const bitMap = [null, at("bo")];
    const shown = {
      uri: at("ann"),
      displayName: "Ann",
      qoe: "premium",
      floorPriority: "high",
      bitMap,
      hasPassword: true,
    };
    const given = { password: "hunter2", displayName: "Ann", qoe: "premium", floorPriority: 2, bitMap };
    const created = await one.put(`/v1/users/${encodeURIComponent("SIPS:ann@Example.org:5061;lr")}`, given);
    expect([created.status, created.json]).toEqual([201, shown]);
    expect((await two.get(userPath("ann"))).json).toEqual(shown);
    expect(await two.put(userPath("ann"), shown)).toMatchObject({ status: 200, json: shown });
    expect((await (await cache()).user(at("ann")))?.digest).toMatchObject(
      digestHashes("ann", "example.org", "hunter2"),
    );
    expect((await one.put(userPath("ann"), { password: null })).json.hasPassword).toBe(false);
    expect((await two.send("DELETE", userPath("ann"))).status).toBe(204);
    expect((await one.send("DELETE", userPath("ann"))).status).toBe(404);
    expect((await one.get(userPath("ann"))).status).toBe(404);
    expect((await one.put(userPath("ann"), {})).status).toBe(201);
  });

  it("take any address up to the longest, whatever it means to NATS or a router", async () => {
    const longest = "/".repeat(MAX_ADDRESS_LENGTH - at("").length);
    for (const name of ["a.*", "a.b", "%3E", "a%20b?c", "a%2520b?c", longest]) {
      expect(await one.put(userPath(name), {})).toMatchObject({ status: 201, json: { uri: at(name) } });
    }
    expect((await one.put(userPath(`${longest}/`), {})).json).toMatchObject({ status: 400, code: "bad-address" });
  });

  it("settle racing writes: one creates, and all end with the same group", async () => {
    const policy = await cache();
    const write = async (index: number) => {
      const { status } = await (index % 2 ? one : two).put(groupPath("race"), { displayName: `${index}` });
      await policy.group(at("race"));
      return status;
    };
    const statuses = await Promise.all(Array.from({ length: 12 }, (_, index) => write(index)));
    expect(statuses.sort()).toEqual([...Array(11).fill(200), 201]);
    expect((await policy.group(at("race")))?.displayName).toBe((await one.get(groupPath("race"))).json.displayName);
  });

  it("return a document byte for byte when asked for it, and change nothing for a bad one", async () => {
    const path = groupPath("harbour");
    const sent = Buffer.from(`\uFEFF${harbour}`, "utf16le");
    const { status, json } = await one.put(path, sent, `${XML}; charset=UTF-16`);
    expect(status).toBe(201);
    expect(await one.put(path, harbour.replace(">12</max", ">many</max"), "text/xml")).toMatchObject({
      headers: { "content-type": expect.stringContaining("application/problem+json") },
      json: { status: 400, code: "bad-document", element: "max-participant-count", line: 17 },
    });
    const stored = await two.get(path, { accept: `application/json;q=0.5, ${XML}` });
    expect([stored.headers["content-type"], stored.bytes]).toEqual([`${XML}; charset=UTF-16`, sent]);
    expect((await two.get(path)).json).toEqual(json);

    expect((await two.put(path, json)).json).toEqual(json);
    expect((await one.get(path, { accept: XML })).status).toBe(406);
    expect((await one.get(path, { accept: `${XML}, */*` })).json).toEqual(json);
  });

  it("store as many members as fit one NATS message, and refuse more", async () => {
    const members = (count: number) => Array.from({ length: count }, (_, index) => at(`${index}`.padStart(200, "m")));
    expect((await one.put(groupPath("city"), { members: members(4700) })).status).toBe(201);
    expect((await one.put(groupPath("city"), { members: members(4750) })).json.code).toBe("too-large");
    expect((await (await cache()).group(at("city")))?.members).toHaveLength(4700);
  });

  it.each([
    ["PUT", userPath("bo"), "{}", "text/plain", 415, "unsupported-media-type"],
    ["PUT", userPath("bo"), "", "application/json", 400, "bad-document"],
    ["PUT", groupPath("poc-factory"), "{}", "application/json", 400, "bad-address"],
    ["PUT", userPath("poc-factory"), "{}", "application/json", 400, "bad-address"],
    ["PUT", groupPath("mcptt"), "{}", "application/json", 400, "bad-address"],
    ["PUT", "/v1/groups/sip:poc-factory@example.net", "{}", "application/json", 400, "bad-address"],
    ["PUT", "/v1/groups/sip:yard@anonymous.invalid", "{}", "application/json", 400, "bad-address"],
    ["PUT", "/v1/users/sip:bo@Anonymous.Invalid", "{}", "application/json", 400, "bad-address"],
    ["GET", "/v1/users/bo", undefined, "", 400, "bad-address"],
    ["GET", "/v1/users/%zz", undefined, "", 400, "bad-address"],
    ["POST", userPath("bo"), "{}", "application/json", 405, "method-not-allowed"],
    ["GET", "/nothing", undefined, "", 404, "not-found"],
  ])("refuse %s %s in the one form", async (method, path, body, type, status, code) => {
    const { json } = await one.send(method, path, body, { "content-type": type });
    expect(json).toEqual({ title: expect.any(String), status, code, detail: expect.any(String) });
  });

  it("keep a user's access policy and its mark as a phone, and tell of both in the audit trail", async () => {
    const incoming = [{ setBy: "user", hours: { days: ["mon"], from: "08:00", until: "18:00", timeZone: "UTC" } }];
    const marked = { access: { incoming }, plainSip: "dtmf" };
    await one.put(userPath("desk"), marked);
    expect((await two.send("GET", userPath("desk"))).json).toMatchObject(marked);
    await one.put(userPath("desk"), {});
    const reader = await nats.standIn("floor");
    await admit(reader);
    const log = await EventLog.open({ ...reader.context, settings: one.instance.context.settings as never }, []);
    const trail = (await Array.fromAsync(log.history(["user", at("desk")]))).flatMap(({ events }) => events);
    expect(trail.map((bytes) => UserEvent.decode(bytes).kind?.value)).toMatchObject([
      { access: { incoming: [{ byUser: true, kind: { $case: "hours" } }] }, plainSip: { dtmf: true, voice: false } },
      { access: undefined, plainSip: undefined },
    ]);
  });

  it("keep an audit trail, with no hash in it and none of an old password in the log", async () => {
    for (const password of ["first", "second"]) await one.put(userPath("cy"), { password });
    await two.put(groupPath("audited"), {});
    await one.send("DELETE", groupPath("audited"));
    const reader = await nats.standIn("floor");
    await admit(reader);
    const log = await EventLog.open({ ...reader.context, settings: one.instance.context.settings as never }, []);
    const trail = async (topic: string[], wire: typeof UserEvent | typeof GroupEvent) =>
      (await Array.fromAsync(log.history(topic)))
        .flatMap(({ events }) => events)
        .map((bytes) => wire.decode(bytes).kind);

    const userTrail = await trail(["user", at("cy")], UserEvent);
    expect(userTrail.map((kind) => kind?.$case)).toEqual(["created", "passwordChanged", "replaced", "passwordChanged"]);
    expect(JSON.stringify(userTrail)).not.toMatch(/[0-9a-f]{32}/);
    expect((await trail(["group", at("audited")], GroupEvent)).map((kind) => kind?.$case)).toEqual([
      "created",
      "deleted",
    ]);

    const stored = Buffer.concat(
      (await log.read("user", at("cy"))).flatMap(({ events, snapshot }) => snapshot ?? events),
    );
    const holds = (password: string) => stored.includes(digestHashes("cy", "example.org", password).md5);
    expect([holds("first"), holds("second"), stored.includes("second")]).toEqual([false, true, false]);
  });

  it("have a write in force in every cache when they answer it", async () => {
    const caches = [await cache("sip-edge"), await cache("session-control")];
    const names = () => Promise.all(caches.map(async (policy) => (await policy.user(at("di")))?.displayName));
    expect(await names()).toEqual([undefined, undefined]);
    for (let round = 0; round < 10; round++) {
      await (round % 2 ? one : two).put(userPath("di"), { displayName: `${round}` });
      expect(await names()).toEqual([`${round}`, `${round}`]);
    }
    await one.send("DELETE", userPath("di"));
    expect(await names()).toEqual([undefined, undefined]);
  });

  it.each(["PUT", "DELETE"])("hold even a repeated %s until each cache acknowledges it or leaves", async (method) => {
    const write = () => one.send(method, userPath("ed"), method === "PUT" ? {} : undefined);
    await write();
    let asked = 0;
    let willing = false;
    const reluctant = await nats.standIn("sip-edge", ({ bus }) => {
      bus.serve(policyInbox, () => {
        asked++;
        if (!willing) throw new Error("not yet");
        return {};
      });
      return {};
    });
    const deaf = await nats.standIn("session-control");
    await admit(reluctant, deaf);
    let answered = false;
    const answer = write().finally(() => {
      answered = true;
    });
    await until("retries", () => asked >= 3);
    const before = asked;
    willing = true;
    await until("the acknowledgement", () => asked > before);
    expect(answered).toBe(false);
    await deaf.stop();
    expect((await answer).status).toBe(method === "PUT" ? 200 : 404);
  });

  it("list the instances, and with readyWithFleet are ready only while all five services are", async () => {
    const readiness = async () => {
      const { status, bytes } = await two.get("/readyz");
      return `${status} ${bytes}`.trim();
    };
    expect(await readiness()).toBe("503 not ready: waiting for sip-edge, session-control, floor, media-relay");
    const others = await Promise.all(
      SERVICES.slice(0, 4).map((name) => nats.standIn(name, () => ({ load: () => 0.25 }))),
    );
    await admit(...others);
    expect(await readiness()).toBe("200 ready");

    const floor = others[2]!;
    await floor.drain();
    await until("the floor to be missed", async () => (await readiness()) === "503 not ready: waiting for floor");
    const { json } = await two.get("/v1/instances");
    expect(json).toHaveLength(6);
    const { id, metricsUrl } = floor;
    expect(json).toContainEqual({
      service: "floor",
      id,
      pid: process.pid,
      metricsUrl,
      ready: false,
      draining: true,
      load: 0.25,
    });
  });

  it("gather the sessions of every session-control instance, and name those that fall short", async () => {
    const lister = (sessionId: string, openedAt: number, truncated: boolean) =>
      nats.standIn("session-control", ({ bus }) => {
        const focus = { group: at("yard"), sessionId, type: SessionType.PREARRANGED, dispatch: DispatchType.SUB_GROUP };
        const qoe = { profile: QoeProfile.GOVERNMENT_USE, mandatory: false, wpsLevel: 0 };
        const participants = [
          {
            id: "p1",
            user: at("ann"),
            nickName: "Ann",
            state: "joined",
            role: "dispatcher",
            relay: { instance: "r", epoch: 1 },
          },
        ];
        bus.serve(sessionListInbox, () => ({ truncated, sessions: [{ focus, openedAt, participants, qoe } as never] }));
        return {};
      });
    const whole = await lister("late", 2000, false);
    await admit(whole);
    const first = await one.get("/v1/sessions");
    expect(first.headers["talkburst-incomplete"]).toBeUndefined();
    expect(first.json).toEqual([
      {
        id: "late",
        group: at("yard"),
        type: "prearranged",
        dispatch: "sub-group",
        qoe: "government-use",
        wpsLevel: 0,
        openedAt: "1970-01-01T00:00:02.000Z",
        instance: whole.id,
        participants: [
          { id: "p1", uri: at("ann"), nickName: "Ann", state: "joined", role: "dispatcher", relayInstance: "r" },
        ],
      },
    ]);

    const short = [await lister("early", 1000, true), await nats.standIn("session-control")];
    await admit(...short);
    const { json, headers } = await one.get("/v1/sessions");
    expect(json.map(({ id }) => id)).toEqual(["early", "late"]);
    expect(headers["talkburst-incomplete"]?.split(", ")).toEqual(short.map(({ id }) => id).sort());
  });
});

describe.concurrent("a stack in trouble", () => {
  async function ownNats(onTestFinished: (close: () => Promise<void>) => void) {
    const nats = await TestNats.start();
    onTestFinished(() => nats.close());
    return nats;
  }

  it("says which instance kept a write from being in force", async ({ expect, onTestFinished }) => {
    const nats = await ownNats(onTestFinished);
    const door = await startReplica(nats, { suspectAfter: "600ms" });
    const deaf = await nats.standIn("sip-edge");
    await door.sees(deaf);
    expect(await door.put(userPath("ann"), {})).toMatchObject({
      headers: { "retry-after": "1" },
      json: { status: 503, code: "not-in-force", detail: expect.stringContaining(deaf.id) },
    });
  });

  it("goes on from the cache with group-policy stopped", async ({ expect, onTestFinished }) => {
    const nats = await ownNats(onTestFinished);
    const door = await startReplica(nats);
    await door.put(groupPath("yard"), { members: [at("ann")] });
    const { policy } = await startCache(nats, "session-control", { trustMs: 0, fetchMs: 500 });
    const group = await until("the group", () => policy.group(at("yard")).catch(() => undefined));
    await door.instance.drain();
    await door.instance.stop();
    expect(await policy.group(at("yard"))).toEqual(group);
    await expect(policy.group(at("dock"))).rejects.toThrow(PolicyUnavailable);
  });

  it("answers 503 while NATS is away, and has lost nothing after it was killed", async ({ expect, onTestFinished }) => {
    const nats = await ownNats(onTestFinished);
    const door = await startReplica(nats);
    const user = await door.put(userPath("ann"), { password: "hunter2" });
    await door.put(groupPath("harbour"), harbour, XML);
    await nats.kill();
    for (const method of ["PUT", "GET", "DELETE"]) {
      expect(await door.send(method, userPath("ann"), method === "PUT" ? { password: null } : undefined)).toMatchObject(
        {
          headers: { "retry-after": "1" },
          json: { status: 503, code: "unavailable" },
        },
      );
    }
    expect((await door.get("/readyz")).status).toBe(200);

    await nats.revive();
    await until("the door", async () => (await door.get(userPath("ann"))).status === 200);
    await door.instance.stop();
    const next = await startReplica(nats);
    expect((await next.get(userPath("ann"))).json).toEqual(user.json);
    expect(String((await next.get(groupPath("harbour"), { accept: XML })).bytes)).toBe(harbour);
  });

  it("generates one token for all replicas when none is set, and prints it once", async ({
    expect,
    onTestFinished,
  }) => {
    const nats = await ownNats(onTestFinished);
    const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    const doors = await Promise.all([1, 2].map(() => startReplica(nats, { adminToken: "" })));
    const tokens = stderr.mock.calls.flatMap(([line]) => /admin token.*: (\S+)\n/.exec(String(line))?.[1] ?? []);
    stderr.mockRestore();
    expect(tokens).toHaveLength(1);
    for (const door of doors) {
      expect((await door.get("/v1/instances", { authorization: `Bearer ${tokens[0]}` })).status).toBe(200);
      expect((await door.get("/v1/instances")).status).toBe(401);
    }
  });
});
