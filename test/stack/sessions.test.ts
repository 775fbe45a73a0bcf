import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";

let stack: TestStack;
let handsets: Handsets;

beforeAll(async () => {
  stack = await TestStack.start({ minSessionExpires: "2s" });
  handsets = new Handsets(stack);
});
afterEach(async () => {
  await handsets.close();
  const gauges = [
    ["session-control", "talkburst_session_dialogs"],
    ["session-control", "talkburst_log_aggregates", 'kind="controlling"'],
    ["floor", "talkburst_log_aggregates"],
    ["media-relay", "talkburst_relay_legs"],
  ];
  for (const gauge of gauges) await until(`${gauge} to be 0`, async () => (await stack.metric(...gauge)) === 0);
});
afterAll(() => stack?.stop());

const several = (count, options = {}) =>
  Promise.all(Array.from({ length: count }, () => handsets.add("member", options)));
const refusalOf = (call) =>
  call.then(
    () => "answered",
    ({ status, warning }) => [status, warning?.code],
  );

describe("a pre-arranged session", () => {
  it("rings, is answered by hand, shows in the admin API, and ends when one is left", async () => {
    const [ann, bo] = [
      await handsets.add("ann", { user: { displayName: "Änn" } }),
      await handsets.add("bo", { answerMode: "manual" }),
    ];
    const group = await handsets.group([ann, bo], { displayName: "Yard" });
    let rang = false;
    const [invited, called] = [
      bo.client.next("invitation"),
      ann.client.call(group, { onRinging: () => (rang = true) }),
    ];
    const invitation = await invited;
    expect(invitation).toMatchObject({
      type: "prearranged",
      group: { uri: group, displayName: "Yard" },
      caller: { uri: ann.client.uri, displayName: "Änn" },
    });
    await until("ringing", () => rang);
    await invitation.accept();
    expect(await called).toMatchObject({ identity: bo.session.identity, confirmed: true });

    const [listed] = await stack.get("/v1/sessions");
    expect(listed).toMatchObject({ group, participants: [{ state: "joined" }, { state: "joined" }] });
    const lines = stack.output.split("\n").filter((line) => line.includes(ann.session.callId));
    expect(lines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ callId: ann.session.callId, sessionId: listed.id }),
    );

    const ended = bo.session.next("ended");
    await ann.session.hangUp();
    expect(await ended).toEqual({ reason: "remote", text: "one participant is left" });
  });

  it("is refused when every invitee declines, and withdrawn when the caller cancels", async () => {
    const [ann, bo] = [await handsets.add("ann"), await handsets.add("bo", { answerMode: "manual" })];
    const group = await handsets.group([ann, bo]);
    bo.client.once("invitation", (invitation) => invitation.decline());
    expect(await refusalOf(ann.client.call(group))).toEqual([480, undefined]);

    const giveUp = new AbortController();
    const [invited, called] = [bo.client.next("invitation"), ann.client.call(group, { signal: giveUp.signal })];
    const withdrawn = (await invited).next("withdrawn");
    giveUp.abort(new Error("never mind"));
    await expect(called).rejects.toThrow("never mind");
    expect(await withdrawn).toEqual({ reason: "cancelled" });
  });

  it("takes a late joiner with 116, who hears the burst under way", async () => {
    const [ann, bo, cy] = await several(3);
    const group = await handsets.call([ann, bo, cy]);
    await cy.session.hangUp();
    expect(await cy.client.call(group)).toMatchObject({ warning: { code: 116 }, identity: ann.session.identity });
    await cy.told("queued 1");
    const clip = tone(437, 200);
    await ann.session.play(clip);
    await until("the tone", () => isTone(cy.audio, clip));
  });

  it("obeys a change of its group as soon as the write is answered", async () => {
    const [ann, bo, cy] = await several(3);
    await stack.putGroup("changing", [bo.name, cy.name]);
    expect(await refusalOf(ann.client.call(stack.uri("changing")))).toEqual([403, 121]);
    await stack.putGroup("changing", [ann.name, bo.name, cy.name], { maxParticipantCount: 2 });
    expect(await ann.client.call(stack.uri("changing"))).toMatchObject({ warning: { code: 103 } });
    expect(await refusalOf(cy.client.call(stack.uri("changing")))).toEqual([486, 102]);
    expect(await stack.metric("session-control", "talkburst_session_calls_total", 'warning="102"')).toBe(1);
  });

  it.each(["AMR", "AMR-WB", "opus"])("passes %s through untouched", async (codec) => {
    const [ann, bo] = [
      await handsets.add("ann", { codecs: [codec] }),
      await handsets.add("bo", { codecs: ["PCMU", codec] }),
    ];
    await handsets.call([ann, bo]);
    const frames = [1, 2, 3].map((fill) => ({ payload: new Uint8Array(33).fill(fill) }));
    await ann.session.play(frames);
    await until("the frames", () => bo.audio.length === 3);
    expect(bo.session.codec).toEqual(ann.session.codec);
    expect(bo.audio.map(({ payload }) => [...payload])).toEqual(frames.map(({ payload }) => [...payload]));
  });
});

describe("a chat session", () => {
  it("gives each leg its own payload type", async () => {
    const [ann, bo] = [
      await handsets.add("ann", { codecs: ["AMR"] }),
      await handsets.add("bo", { codecs: ["opus", "AMR-WB", "AMR"] }),
    ];
    const group = await handsets.group([ann, bo], { type: "chat" });
    for (const { client } of [ann, bo]) await client.join(group);
    await ann.session.press();
    ann.session.send({ payload: Uint8Array.of(0xf0, 0x7c) });
    expect([...(await until("the frame", () => bo.audio[0])).payload]).toEqual([0xf0, 0x7c]);
  });

  it("lives through silence on session refreshes alone", async () => {
    const [ann, bo] = await several(2, { timers: { sessionMs: 3000 } });
    const group = await handsets.group([ann, bo], { type: "chat" });
    const updates = () => stack.metric("sip-edge", "talkburst_sip_requests_total", 'method="UPDATE"');
    const before = await updates();
    for (const { client } of [ann, bo]) await client.join(group);
    await until("three refreshes each", async () => (await updates()) >= before + 6);
    expect(await ann.session.press()).toMatchObject({ outcome: "granted" });
  });
});

describe("the floor", () => {
  it("queues by priority, pre-empts, denies, and keeps a listener silent", async () => {
    const [talker, waiting, chief, plain, listener] = await Promise.all([
      handsets.add("talker"),
      handsets.add("waiting"),
      handsets.add("chief", { user: { floorPriority: 3 } }),
      handsets.add("plain", { queuing: false }),
      handsets.add("listener", { user: { floorPriority: 0 } }),
    ]);
    await handsets.call([talker, waiting, chief, plain, listener]);
    const speech = talker.session.play(tone(437, 20_000));

    expect(await plain.session.press()).toMatchObject({ outcome: "denied", reason: "floor-taken" });
    expect(await listener.session.press()).toMatchObject({ outcome: "denied", reason: "listen-only" });
    const turn = waiting.session.press({ priority: "pre-emptive" });
    await waiting.told("queued 1");
    expect(await chief.session.press({ priority: "pre-emptive" })).toMatchObject({ outcome: "granted" });
    expect(await speech).toMatchObject({ complete: false });
    expect(talker.floor).toContain("revoked pre-empted");
    await chief.session.release();
    expect(await turn).toMatchObject({ outcome: "granted" });
    await listener.told(`taken ${waiting.client.uri}`);
    expect(listener.floor.filter((event) => event.startsWith("taken"))).toEqual(
      [talker, chief, waiting].map(({ client }) => `taken ${client.uri}`),
    );
  });
});
