import { SERVICES } from "@talkburst/contracts";
import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { burst, heardFrom } from "../support/burst.ts";
import { FAULTS, type Scene, whole } from "../support/faults.ts";
import { type Handset, Handsets, sidesOf } from "../support/handsets.ts";
import { NatsCluster } from "../support/nats-cluster.ts";
import { TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";
import { Wiretap } from "../support/wiretap.ts";

const PATIENCE_MS = 30_000;
const PATIENTLY = { timeout: PATIENCE_MS, interval: 200 };
let nats: NatsCluster;
let stack: TestStack;
let scene: Scene;
let handsets: Handsets;

beforeAll(async () => {
  nats = await NatsCluster.start();
  // A talker keeps the floor for as long as a fault lasts, and an edge takes no busy machine for congestion.
  const patience = { stopTalkingTime: "2m", endOfMediaTime: "6s" };
  stack = await TestStack.start({ natsUrl: nats.url, replicas: "2", ...patience });
  scene = { stack, nats, replicas: 2 };
  handsets = new Handsets(stack);
});
afterEach(() => handsets.close());
afterAll(async () => {
  await stack?.stop();
  await nats?.stop();
});

async function crash(instance) {
  process.kill(instance.pid, "SIGKILL");
  await whole(scene, instance);
}

/** One after the other, so that whichever had a client's share of the work is hit. */
async function crashEach(service) {
  for (const instance of await stack.instances(service)) await crash(instance);
}

/** A handset with a pre-established session. `mishaps` are the losses of its dialog, which the client would make good. */
async function standing(label, options) {
  const handset = await handsets.add(label, options);
  const preEstablished = await handset.client.preEstablish();
  const [mishaps, rung] = [[], []];
  for (const event of ["lost", "ended"]) preEstablished.on(event, (ending) => mishaps.push({ event, ...ending }));
  handset.client.on("invitation", (invitation) => rung.push(invitation));
  return Object.assign(handset, { preEstablished, mishaps, rung });
}

/** A call over both their pre-established sessions. It rings if, and only if, the callee has published so. */
async function connect(caller, callee) {
  const answer = async () => (await until(`${callee.name} to ring`, () => callee.rung.shift(), PATIENCE_MS)).accept();
  const manual = callee.client.settings.answerMode === "manual";
  const [near] = await Promise.all([caller.client.invite(callee.client.uri), manual && answer()]);
  const [far] = await sidesOf(near, callee);
  expect(caller.preEstablished.session, `what ${caller.name}'s dialog carries`).toBe(near);
  expect(callee.preEstablished.session, `what ${callee.name}'s dialog carries`).toBe(far);
  expect(callee.rung).toEqual([]);
  return [near, far];
}

async function converseAndPart([caller, callee], [near, far]) {
  expect(await burst(near, [far])).toEqual([heardFrom(caller.client.uri)]);
  expect(await burst(far, [near])).toEqual([heardFrom(callee.client.uri)]);
  await near.hangUp();
  await until(`${callee.name} to be disconnected`, () => far.ending, PATIENCE_MS);
}

async function callEachOther([one, other]) {
  await converseAndPart([one, other], await connect(one, other));
  await converseAndPart([other, one], await connect(other, one));
}

/** Resolves, once it has the floor, to what makes it stop. */
async function keepTalking(session) {
  expect(await session.press()).toMatchObject({ outcome: "granted" });
  let talking = true;
  const speech = (async () => {
    while (talking && session.floor === "granted") await session.play(tone(437, 200));
  })().catch((error) => error);
  return async () => {
    expect(session.floor, "the talker's floor").toBe("granted");
    talking = false;
    expect(await speech).toBeUndefined();
    await session.release();
  };
}

function hearsMore(listener: Handset) {
  const before = listener.audio.length;
  return until(`${listener.name} to hear the talker`, () => listener.audio.length > before + 10, PATIENCE_MS);
}

/** Until a call goes through, which waits for every partition's owner and every stream's leader. */
async function backInService(probe: Handset, group) {
  await expect.poll(() => probe.client.join(group).then((session) => session.hangUp()), PATIENTLY).toBeUndefined();
}

const CRASHES = [
  ...SERVICES.map((service) => [`each ${service}`, () => crashEach(service)]),
  ["a NATS node", () => FAULTS.find(({ target, kind }) => target === "NATS" && kind === "crash").inflict(scene)],
];

it.for(CRASHES)("keeps pre-established sessions, free and in use, through the crash of %s", async ([, inflict]) => {
  const wiretap = new Wiretap();
  onTestFinished(() => wiretap.remove());
  const pair = (label, first, second) =>
    Promise.all([
      standing(`${label}-auto`, { answerMode: "auto", ...first }),
      standing(`${label}-manual`, { answerMode: "manual", ...second }),
    ]);
  const [tcp, behindNat] = [{ transport: "tcp" }, { advertisedAddress: "192.0.2.77" }];
  const [recluse, probe, ...pairs] = await Promise.all([
    handsets.add("recluse", { barSessions: true, barAlerts: true }),
    handsets.add("probe"),
    pair("free", {}, tcp),
    pair("free", { ...tcp, floorProtocol: "TBCP" }, behindNat),
    pair("busy", {}, tcp),
    pair("busy", { ...tcp, floorProtocol: "TBCP" }, behindNat),
  ]);
  const chat = await handsets.group([probe], { type: "chat" });
  const busy = [pairs[2], pairs[3].toReversed()];
  const calls = await Promise.all(busy.map(([caller, callee]) => connect(caller, callee)));
  const stops = await Promise.all(calls.map(([near]) => keepTalking(near)));
  await Promise.all(busy.map(([, listener]) => hearsMore(listener)));

  await inflict();
  await backInService(probe, chat);
  await until("the TCP clients to register", () => pairs.flat().every(({ client }) => client.registered), PATIENCE_MS);

  await Promise.all(busy.map(([, listener]) => hearsMore(listener)));
  expect(calls.flat().flatMap(({ ending }) => ending ?? [])).toEqual([]);
  await Promise.all(stops.map((stop) => stop()));
  await until("the floors to be idle", () => calls.flat().every(({ floor }) => floor === "idle"));
  await Promise.all(busy.map((two, index) => converseAndPart(two, calls[index])));

  // First by the answer modes that were published before the crash, and then by the opposite ones.
  await Promise.all(
    pairs.map(async ([auto, manual]) => {
      await callEachOther([auto, manual]);
      await auto.client.changeSettings({ answerMode: "manual" });
      await manual.client.changeSettings({ answerMode: "auto" });
      await callEachOther([auto, manual]);
    }),
  );
  for (const { client } of pairs.flat()) {
    const [alert] = await Promise.all([client.next("alert"), probe.client.alert(client.uri, { text: "Call me" })]);
    expect(alert).toMatchObject({ from: { uri: probe.client.uri }, text: "Call me" });
  }

  // The client would refuse them too, so they must not even reach it.
  await expect(probe.client.invite(recluse.client.uri)).rejects.toMatchObject({ status: 480 });
  await expect(probe.client.alert(recluse.client.uri)).rejects.toMatchObject({ status: 480 });
  expect(wiretap.sipTo(recluse.client.uri).filter((message) => /^(INVITE|MESSAGE) /.test(message))).toEqual([]);

  expect(pairs.flat().flatMap(({ mishaps }) => mishaps)).toEqual([]);
  for (const { client } of [pairs[0][0], pairs[1][1], pairs[2][0], pairs[3][1]]) {
    const inCalls = wiretap.sipTo(client.uri).filter((message) => /^CSeq: \d+ (INVITE|REFER|UPDATE)/m.test(message));
    const callIds = new Set(inCalls.map((message) => /^Call-ID: (\S+)/m.exec(message)[1]));
    expect(callIds.size, `the Call-IDs of ${client.uri}`).toBe(1);
  }
});

it("lets a client hear one of its two sessions at a time after its relay has crashed", async () => {
  const [listener, first, second] = await Promise.all([
    standing("listener", { listening: "one" }),
    handsets.add("first"),
    handsets.add("second"),
  ]);
  const enter = async (talker, options) => {
    const group = await handsets.group([listener, talker], { type: "chat" });
    return [await talker.client.join(group), await listener.client.join(group, options)];
  };
  const [minor, secondary] = await enter(first);
  const [major, primary] = await enter(second, { primary: true });
  expect([secondary.preEstablished, primary.preEstablished]).toEqual([true, false]);
  const relays = async () => {
    const participants = (await stack.get("/v1/sessions")).flatMap((session) => session.participants);
    return participants.filter(({ uri }) => uri === listener.client.uri).map(({ relayInstance }) => relayInstance);
  };
  /** The sessions of the next frames. */
  const heard = async () => {
    const from = sources.length;
    await until("half a second of speech", () => sources.length >= from + 25, PATIENCE_MS);
    return [...new Set(sources.slice(from))];
  };
  const sources = [];
  for (const [name, session] of Object.entries({ secondary, primary })) session.on("audio", () => sources.push(name));

  const stopMinor = await keepTalking(minor);
  expect(await heard()).toEqual(["secondary"]);
  const stopMajor = await keepTalking(major);
  await expect.poll(heard, PATIENTLY).toEqual(["primary"]);

  const [before, same] = await relays();
  expect(same).toBe(before);
  await crash((await stack.instances("media-relay")).find(({ id }) => id === before));
  const together = ([one, other]) => one && one !== before && one === other;
  await expect.poll(relays, PATIENTLY).toSatisfy(together);

  await expect.poll(heard, PATIENTLY).toEqual(["primary"]);
  await stopMajor();
  await expect.poll(heard, PATIENTLY).toEqual(["secondary"]);
  // Both legs carry speech again, so from here on only the relay's choice keeps one silent.
  const stopAgain = await keepTalking(major);
  await until("the primary session to cut in", () => sources.at(-1) === "primary");
  expect([await heard(), await heard()]).toEqual([["primary"], ["primary"]]);
  await Promise.all([stopAgain(), stopMinor()]);
  expect([secondary, primary].flatMap(({ ending }) => ending ?? listener.mishaps)).toEqual([]);
});
