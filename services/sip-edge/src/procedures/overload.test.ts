import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { amended, credentialsFor, type Draft, type Phone, sameHop } from "../testing/phone.ts";
import { CORE, focus, Rig, type TestEdge } from "../testing/rig.ts";

let rig: Rig;
const edges: TestEdge[] = [];

beforeAll(async () => {
  rig = await Rig.start();
});
afterEach(async () => {
  rig.reset();
  await Promise.all(edges.splice(0).map((edge) => edge.stop()));
  rig.reset();
});
afterAll(() => rig.close());

async function edgeWith(settings: Record<string, string>) {
  const edge = await rig.edge(settings);
  edges.push(edge);
  return { edge, core: await rig.phone("tcp", edge, CORE), phone: await rig.phone("udp", edge) };
}

const offer = (profile: string) => `v=0\r\na=poc-qoe:${profile}\r\n`;
const priority = (level?: number) => ({ "Resource-Priority": level === undefined ? undefined : `wps.${level}` });

/** A call that the core asserts for the user of that name. */
function call(core: Phone, user: string, profile = user, level?: number): Draft {
  return core.draft(
    "INVITE",
    { "P-Asserted-Identity": `<sip:${user}@example.com>`, ...priority(level) },
    offer(profile),
  );
}

const taken = (draft: Draft) => rig.signals.find(({ kind }) => kind.value.callId === draft.headers["Call-ID"]);

/** Sends them at once, and tells of each whether it went up or got 503. */
async function admitted(phone: Phone, drafts: Draft[]): Promise<boolean[]> {
  for (const draft of drafts) phone.send(draft);
  const refused = ({ headers }: Draft) => phone.inbox.some((f) => f.callId === headers["Call-ID"] && f.status === 503);
  await until("every outcome", () => drafts.every((draft) => taken(draft) || refused(draft)));
  return drafts.map((draft) => taken(draft) !== undefined);
}

const times = <T>(length: number, make: () => T) => Array.from({ length }, make);

/** At one call a second, this keeps Basic out for 12 s. */
async function saturate(core: Phone) {
  expect(
    await admitted(
      core,
      times(14, () => call(core, "government-use-wps0", "government-use", 0)),
    ),
  ).not.toContain(false);
}

describe("beyond the call rate (PoC Control Plane 5.8)", () => {
  it("government calls all succeed, and basic ones give way first", async () => {
    const { edge, core } = await edgeWith({ sipMaxCallRate: "1" });
    const profiles = ["basic", "premium", "professional", "government-use"];
    const counts = [0, 0, 0, 0];
    for (let round = 0; round < 6; round++) {
      for (const [rank, profile] of profiles.entries()) {
        const draft = rank === 3 ? call(core, "government-use-wps0", profile, 0) : call(core, profile);
        const [outcome] = await admitted(core, [draft]);
        counts[rank] += Number(outcome);
      }
    }
    expect(counts[3]).toBe(6);
    expect(counts).toEqual(counts.toSorted());
    expect(counts[0]).toBeLessThan(6);
    expect(await edge.metric("talkburst_sip_admitted_total", { method: "INVITE", profile: "government-use" })).toBe(6);
    expect(await edge.metric("talkburst_sip_shed_total", { profile: "basic", cause: "rate" })).toBe(6 - counts[0]);
    expect(await edge.metric("talkburst_instance_load_ratio")).toBeGreaterThan(0.5);
  });

  it("a call that has no chance gets 503 with Retry-After, no challenge and no transaction", async () => {
    const { edge, core, phone } = await edgeWith({ sipMaxCallRate: "1" });
    await saturate(core);
    const draft = phone.draft("INVITE", {}, offer("basic"));
    const refusal = await phone.ask(draft);
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([503, expect.stringMatching(/^[2-5]$/)]);
    expect((await phone.ask(draft)).headers.fields).toEqual(refusal.headers.fields);
    expect(await edge.metric("talkburst_sip_shed_total")).toBe(1);
    expect(await edge.metric("talkburst_sip_server_transactions")).toBe(14);
  });

  it("a claim counts only as far as the subscription, and strangers take nothing from the reserve", async () => {
    const { edge, core, phone } = await edgeWith({ sipMaxCallRate: "1" });
    await saturate(core);
    const urgent = () => phone.draft("INVITE", priority(0), offer("government-use"));
    const challenges = await Promise.all(times(20, () => phone.ask(urgent())));
    const attempt = (challenge, answer) => amended(urgent(), { Authorization: credentialsFor(challenge, answer) });
    const guesses = challenges.map((each) =>
      phone.ask(attempt(each, { username: "government-use-wps0", password: "guess" })),
    );
    expect(new Set((await Promise.all(guesses)).map(({ status }) => status))).toEqual(new Set([403]));

    const users = ["ann", "premium", "government-use-wps0"];
    const drafts = users.map((username, at) => attempt(challenges[at], { username }));
    expect(await admitted(phone, drafts)).toEqual([false, false, true]);
    expect(await edge.metric("talkburst_sip_shed_total", { profile: "premium" })).toBe(1);
    expect(await admitted(core, [call(core, "nobody", "government-use", 0)])).toEqual([false]);
  });

  it("REGISTER, REFER and SUBSCRIBE rank by Resource-Priority alone", async () => {
    const { core } = await edgeWith({ sipMaxCallRate: "1" });
    await saturate(core);
    const user = "<sip:government-use-wps0@example.com>";
    const headers = { "P-Asserted-Identity": user, To: user, "Refer-To": user, Event: "conference" };
    const requests = (level?: number) =>
      ["REGISTER", "REFER", "SUBSCRIBE"].map((method) =>
        core.draft(method, { ...headers, ...priority(level) }, offer("government-use")),
      );
    expect(await admitted(core, [...requests(), ...requests(0)])).toEqual([false, false, false, true, true, true]);
  });

  it("PUBLISH and MESSAGE rank by Resource-Priority too, and a MESSAGE counts as a call", async () => {
    const { edge, core } = await edgeWith({ sipMaxCallRate: "1" });
    const uri = "sip:government-use-wps0@example.com";
    const headers = {
      "P-Asserted-Identity": `<${uri}>`,
      "Accept-Contact": "*;+g.poc.talkburst",
      Event: "poc-settings",
      "SIP-If-Match": "e1",
    };
    const request = (method: string, level?: number) => ({
      ...core.draft(method, { ...headers, ...priority(level) }),
      uri,
    });
    for (const draft of times(14, () => request("MESSAGE", 0))) {
      core.send(draft);
      await rig.signal("message");
    }
    for (const method of ["PUBLISH", "MESSAGE"]) {
      expect((await core.ask(request(method))).status).toBe(503);
      expect(await edge.metric("talkburst_sip_shed_total", { method, profile: "basic", cause: "rate" })).toBe(1);
    }
    core.send(request("PUBLISH", 0));
    await rig.signal("publish");
  });

  it("nothing that belongs to a call is shed", async () => {
    const { core } = await edgeWith({ sipMaxCallRate: "1" });
    const draft = core.send(call(core, "basic"));
    await rig.respond((await rig.signal("invite")).reply, 200, { statement: { focus } });
    const ok = await core.response(draft, 200);
    await saturate(core);
    core.send(core.within(ok, "ACK", 1));
    await rig.signal("ack");
    for (const [at, method] of ["INVITE", "REFER", "SUBSCRIBE", "BYE"].entries()) {
      core.send(core.within(ok, method, at + 2, { "Refer-To": "<sip:bo@example.com>", Event: "conference" }));
      expect((await rig.signal("request")).method).toBe(method);
    }
    expect((await core.ask(sameHop("CANCEL", draft))).status).toBe(200);
  });
});

describe("under congestion (PoC Control Plane 5.8)", () => {
  it("when session control takes long, government calls overtake those that wait, and basic ones are refused", async () => {
    const { edge, core } = await edgeWith({ sipCongestionDelay: "100ms", sipAdmissionTimeout: "30s" });
    let resume = () => {};
    rig.stall = new Promise((resolve) => {
      resume = resolve;
    });
    const crowd = times(320, () => core.send(call(core, "basic")));
    await until("a refusal", async () => {
      core.send(call(core, "basic"));
      return (await edge.metric("talkburst_sip_shed_total", { profile: "basic", cause: "backlog" })) > 0;
    });
    expect(await admitted(core, [call(core, "government-use", "government-use", 4)])).toEqual([true]);
    expect(await edge.metric("talkburst_sip_waiting_requests")).toBeGreaterThan(0);
    expect(taken(crowd.at(-1)!)).toBeUndefined();

    resume();
    await until("the line to clear", async () => (await edge.metric("talkburst_sip_backlog_messages")) === 0);
    await until("a basic call", async () => (await admitted(core, [call(core, "basic")]))[0]);
  });

  it("when the event loop gets no rest, basic calls are refused and government ones are not", async () => {
    const { edge, core } = await edgeWith({ sipCongestionDelay: "100ms" });
    let busy = true;
    const toil = () => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3);
      if (busy) setImmediate(toil);
    };
    toil();
    try {
      await until("a refusal", async () => !(await admitted(core, [call(core, "professional")]))[0]);
      expect(await admitted(core, [call(core, "basic"), call(core, "government-use")])).toEqual([false, true]);
      expect(await edge.metric("talkburst_sip_shed_total", { cause: "event-loop" })).toBe(2);
    } finally {
      busy = false;
    }
    await until("a basic call", async () => (await admitted(core, [call(core, "basic")]))[0]);
  });

  it("the last transactions are kept for government calls", async () => {
    const { core } = await edgeWith({ sipMaxTransactions: "10" });
    expect(
      (
        await admitted(
          core,
          times(9, () => call(core, "basic")),
        )
      ).filter(Boolean),
    ).toHaveLength(8);
    expect(
      await admitted(
        core,
        times(2, () => call(core, "government-use")),
      ),
    ).toEqual([true, true]);
  });
});
