import { execFile } from "node:child_process";
import { Socket } from "node:dgram";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { freePort } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { type Handset, Handsets } from "../support/handsets.ts";
import { CLI, TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";

const history = (words, env = {}) =>
  new Promise((resolve) => {
    execFile(process.execPath, [CLI, "history", ...words], { env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });

/** An entry in a few words, with the user's name less its number. */
const line = ({ type, user, reason, status, warning }) =>
  [type, user?.match(/:([a-z]+)/)[1], reason, status, warning?.code].filter(Boolean).join(" ");

/** The client sends no audio without the floor, so its last RTP packet is kept, to be sent again from its socket. */
async function keepingLastPacket(talk) {
  const send = vi.spyOn(Socket.prototype, "send");
  await talk();
  const last = send.mock.calls.findLastIndex(([packet]) => packet.length === 12 + 160);
  const [socket, words] = [send.mock.contexts[last], send.mock.calls[last]];
  send.mockRestore();
  return () => socket.send(...words);
}

describe("history", () => {
  let nats: TestNats;
  let stack: TestStack;
  let handsets: Handsets;
  let ann: Handset, bo: Handset, cy: Handset, group: string, id: string;
  let sendAgain: () => void;
  const told = (wanted, sessionId = id) =>
    until(wanted, async () => {
      const response = await stack.admin("GET", `/v1/sessions/${sessionId}/events`);
      const page = await response.json();
      return page.events?.map(line).includes(wanted) && page;
    });
  const listed = (address) =>
    until("the listing", async () => (await stack.get(`/v1/history?group=${address}`)).calls[0]);
  const ask = (...words) => history(words, { TALKBURST_URL: stack.adminUrl, TALKBURST_ADMIN_TOKEN: stack.adminToken });

  beforeAll(async () => {
    nats = await TestNats.start();
    // Bursts without audio must outlast a slow machine.
    stack = await TestStack.start({ natsUrl: nats.url, endOfMediaTime: "6s" });
    handsets = new Handsets(stack);
  });
  afterAll(async () => {
    await handsets?.close();
    await stack?.stop();
    await nats?.close();
  });

  it("tells of a live session: invitations, joins, bursts and refusals", async () => {
    ann = await handsets.add("ann");
    bo = await handsets.add("bo", { answerMode: "manual", user: { displayName: "Bo\u202e" } });
    cy = await handsets.add("cy", { user: { floorPriority: "pre-emptive" } });
    const di = await handsets.add("di", { user: { floorPriority: "listen-only" } });
    const stranger = await handsets.add("stranger");
    await stack.putUser("away");
    group = await stack.putGroup("yard", [ann.name, bo.name, cy.name, di.name, "away"]);

    const invited = bo.client.next("invitation");
    await ann.client.call(group);
    ({ id } = await listed(group));
    await told("ringing bo");
    await (await invited).accept();
    await Promise.all([bo, cy, di].map((each) => each.told(`taken ${ann.client.uri}`)));
    sendAgain = await keepingLastPacket(() => ann.session.play(tone(440, 100)));
    await expect(stranger.client.call(group)).rejects.toMatchObject({ status: 403 });
    await di.session.press();
    void bo.session.press();
    await bo.told("queued 1");
    await bo.session.release();
    await cy.session.press({ priority: "pre-emptive" });
    await di.session.hangUp();

    const { events, ...heading } = await told("left di hung-up");
    expect(heading).toEqual({ id, group, state: "live", truncated: false });
    const lines = events.map(line);
    const rest = lines.indexOf("call-refused stranger not-allowed 403 121");
    expect(lines.slice(0, 6)).toEqual([
      "session-opened",
      "called ann",
      ...["bo", "cy", "di", "away"].map((name) => `invited ${name}`),
    ]);
    expect(lines.slice(6, rest).sort()).toEqual([
      "burst-started ann",
      "invitation-failed away not-registered 480",
      ...["ann", "bo", "cy", "di"].map((name) => `joined ${name}`),
      "ringing bo",
    ]);
    expect(lines.slice(rest + 1)).toEqual([
      "floor-denied di listen-only",
      "floor-queued bo",
      "floor-dequeued bo released",
      "floor-queued cy",
      "floor-revoked ann pre-empted",
      "burst-ended ann pre-empted",
      "burst-started cy",
      "left di hung-up",
    ]);
    const [queued, revoked, ended, started] = events.slice(-5);
    expect(revoked.by).toBe(cy.client.uri);
    expect(ended).toMatchObject({ user: ann.client.uri, priority: "normal", waitMs: 0 });
    expect(ended.durationMs).toBeGreaterThanOrEqual(80);
    expect(started).toMatchObject({
      priority: "pre-emptive",
      waitMs: Date.parse(started.at) - Date.parse(queued.at),
    });
    expect((await stack.get("/v1/history")).calls).toEqual([
      { at: events[0].at, id, group, state: "live", user: ann.client.uri, sessionType: "prearranged" },
    ]);
  });

  it("tells of audio from someone without the floor", async () => {
    const sending = setInterval(sendAgain, 50);
    await told("media-refused ann no-permission").finally(() => clearInterval(sending));
  });

  it("tells each thing once after kill -9 of the floor, the relay and session control, and when it has ended", async () => {
    await cy.session.release();
    const before = (await told("burst-ended cy released")).events;
    const victims = ["floor", "media-relay", "session-control"];
    for (const { service, pid } of await stack.instances()) if (victims.includes(service)) process.kill(pid, "SIGKILL");
    await told("floor-moved");
    await until("the floor", async () => (await bo.session.press()).outcome === "granted");
    await cy.session.hangUp();
    await ann.session.hangUp();

    const { state, events } = await told("burst-ended bo session-ended");
    expect(state).toBe("ended");
    expect(events.slice(0, before.length)).toEqual(before);
    const after = events.slice(before.length).map(line);
    expect(after.slice(0, 4).sort()).toEqual(["floor-moved", "leg-moved ann", "leg-moved bo", "leg-moved cy"]);
    expect(after.slice(4)).toEqual([
      "burst-started bo",
      "left cy hung-up",
      "left ann hung-up",
      "session-ended only-participant",
      "burst-ended bo session-ended",
    ]);
    expect((await stack.get("/v1/history")).calls).toMatchObject([{ id, state: "ended" }]);
  });

  it("finds calls that came to nothing: refused, declined and cancelled", async () => {
    const closed = await handsets.group([bo, cy]);
    await expect(ann.client.call(closed)).rejects.toMatchObject({ status: 403 });
    const refused = await listed(closed);
    expect(refused).toMatchObject({ state: "refused", user: ann.client.uri, status: 403, warning: { code: 121 } });
    const page = await told("call-refused ann not-allowed 403 121", refused.id);
    expect(page).toMatchObject({ state: "refused", truncated: false, events: [{ callId: expect.any(String) }] });

    const [declining, ringing] = [await handsets.group([ann, bo]), await handsets.group([ann, bo])];
    bo.client.once("invitation", (invitation) => invitation.decline());
    await expect(ann.client.call(declining)).rejects.toMatchObject({ status: 480 });
    const declined = await told("call-refused ann nobody-accepted 480", (await listed(declining)).id);
    expect(declined.events.map(line)).toContain("invitation-failed bo refused 480");

    const giveUp = new AbortController();
    await expect(
      ann.client.call(ringing, { signal: giveUp.signal, onRinging: () => giveUp.abort() }),
    ).rejects.toThrow();
    const cancelled = await told("invitation-failed bo session-ended", (await listed(ringing)).id);
    expect(cancelled.events.map(line).slice(-3, -1)).toEqual([
      "call-failed ann cancelled",
      "session-ended initiator-left",
    ]);
  });

  it("is printed by talkburst history, for people and for programs", async () => {
    await writeFile(join(stack.dataDir, "admin-token"), `${stack.adminToken}\n`);
    const [list, text, json, unknown, wrongToken, down] = await Promise.all([
      history(["--http-port", new URL(stack.adminUrl).port, "--data-dir", stack.dataDir, "--since", "1h"]),
      ask(id.slice(0, 8)),
      ask(`<${cy.session.identity}>`, "--json"),
      ask("0".repeat(20)),
      ask("--token", "wrong"),
      ask("--http-port", String(await freePort())),
    ]);
    expect(list.stdout.trim().split("\n")).toHaveLength(5);
    expect(list.stdout).toMatch(new RegExp(`refused not-allowed 403\n${id} .* ${group} +${ann.client.uri} +ended\n$`));
    expect(text.stdout).toContain(`Session ${id} of ${group}, ended`);
    expect(text.stdout).toMatch(/burst-ended +sip:ann\S+ +talked \d+\.\d\d s, pre-empted\n/);
    expect(text.stdout).toContain('as "Bo\\u202e"');
    expect(JSON.parse(json.stdout)).toEqual(await stack.get(`/v1/sessions/${id}/events`));
    const failure = (pattern) => ({ code: 1, stdout: "", stderr: expect.stringMatching(pattern) });
    expect(unknown).toEqual(failure(/^talkburst: history has no session .*retention.*\n$/));
    expect(wrongToken).toEqual(failure(/^talkburst: .* refuses the token.*\n$/));
    expect(down).toEqual(failure(/^talkburst: no stack answers at .*talkburst up.*\n$/));
  });

  it("is removed once an instance starts with a retention that has passed", async ({ onTestFinished }) => {
    const words = ["--nats-url", nats.url, "--http-port", String(await freePort()), "--history-retention", "1s"];
    const env = { TALKBURST_ADMIN_TOKEN: stack.adminToken, TALKBURST_DOMAIN: stack.domain };
    const instance = execFile(process.execPath, [CLI, "serve", "group-policy", ...words], { env });
    onTestFinished(() => void instance.kill("SIGKILL"));
    await until("history to go", async () => (await stack.admin("GET", `/v1/sessions/${id}/events`)).status === 404);
    await until("an empty listing", async () => (await stack.get("/v1/history")).calls.length === 0);
  });
});
