import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFailed, onTestFinished } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { isAlive } from "../support/processes.ts";
import { TestStack } from "../support/stack.ts";
import { samplesOf, tone } from "../support/tone.ts";
import { RtpAnalysis } from "./baresip/rtp-analysis.ts";
import { Softphone } from "./baresip/softphone.ts";
import { LEAD_MS, lengthOf } from "./baresip/sound.ts";

const TONE_MS = 600;
/** The windows at a tone's two ends may be too faint, and a jitter buffer may drop a packet. */
const ENOUGH_MS = 500;
const GRANT_BEEP_HERTZ = 1000;

let stack: TestStack;
let handsets: Handsets;
let phones = 0;

beforeAll(async () => {
  stack = await TestStack.start({ replicas: "2" });
  handsets = new Handsets(stack);
});
afterEach(() => handsets?.close());
afterAll(() => stack?.stop());

/** A registered baresip, and a group of it and these handsets. */
async function phoneWith(members, plainSip, { type = "prearranged", ...options } = {}) {
  const name = `desk${++phones}`;
  await stack.putUser(name, { plainSip });
  const group = await stack.putGroup(`yard${phones}`, [name, ...members.map((member) => member.name)], { type });
  const phone = new Softphone(stack, name, options);
  onTestFailed(() => console.log(phone.output));
  onTestFinished(() => phone.stop());
  await phone.start();
  return { phone, group, name };
}

const found = (hertz, sound) =>
  expect.poll(() => lengthOf(hertz, sound()), { timeout: 10_000 }).toBeGreaterThanOrEqual(ENOUGH_MS);
const heardBy = (handset) => ({ samples: samplesOf(handset.audio), rate: 8000 });
const lastTold = (handset, event) => expect.poll(() => handset.floor.at(-1), { timeout: 10_000 }).toBe(event);

async function talk({ session }, clip) {
  expect((await session.press()).outcome).toBe("granted");
  await session.play(clip);
  await session.release();
}

async function phoneHears(phone, talker, hertz) {
  await talk(talker, tone(hertz, TONE_MS));
  await found(hertz, () => phone.recording);
}

async function phoneTalksByKey(phone, listener, hertz, closingKey = "*") {
  await phone.press("*");
  await lastTold(listener, `taken ${phone.uri}`);
  await phone.say(hertz, TONE_MS);
  await found(hertz, () => heardBy(listener));
  await phone.press(closingKey);
  await lastTold(listener, "idle");
}

async function phoneAnswers(phone, caller, group) {
  const calling = caller.client.call(group);
  await phone.prints("Incoming call");
  await phone.type("/accept\n", "Call established");
  await (await calling).release();
  await lastTold(caller, "idle");
}

/** The client has only G.711's coder, so it says again what it has heard, and baresip decodes its own tone. */
async function phoneHearsItself(phone, listener, hertz) {
  expect(lengthOf(hertz, phone.recording)).toBe(0);
  await talk(
    listener,
    listener.audio.map(({ payload }) => ({ payload })),
  );
  await found(hertz, () => phone.recording);
  expect(phone.output).not.toMatch(/codec decode|decode error/);
}

describe("baresip as an ordinary SIP phone", () => {
  it("dials a pre-arranged group, talks by key, and hears two talkers in one unbroken RTP stream", async () => {
    const analysis = new RtpAnalysis(stack.sipPort);
    onTestFinished(() => analysis.stop());
    const [ann, bo] = await Promise.all([handsets.add("ann"), handsets.add("bo"), analysis.listening()]);
    const { phone, group } = await phoneWith([ann, bo], "dtmf");
    expect(phone.output).toMatch(/401 Unauthorized.*Authorization: Digest.*200 OK/s);

    await phone.dial(group);
    await Promise.all([ann.told("idle"), bo.told("idle")]);
    await phoneTalksByKey(phone, ann, 700);
    await phoneHears(phone, ann, 500);
    await phoneHears(phone, bo, 1300);
    expect(lengthOf(GRANT_BEEP_HERTZ, phone.recording)).toBeGreaterThan(0);
    expect(lengthOf(700, phone.recording)).toBe(0);
    await phone.hangUp();

    const { streams, packets } = await analysis.findings();
    expect(streams).toMatchObject([{ packets: packets.length, lost: 0, hasProblems: false }]);
    expect(packets.length * 20).toBeGreaterThan(3 * TONE_MS);
    const breaks = packets.slice(1).filter(({ atMs, sequence, timestamp, marker }, index) => {
      const before = packets[index];
      // A relay that a busy machine has stalled skips the time that it missed, and says so.
      const wasStalled = marker && atMs - before.atMs > 150;
      return (
        ((sequence - before.sequence) & 0xffff) !== 1 || ((timestamp - before.timestamp) >>> 0 !== 160 && !wasStalled)
      );
    });
    expect(breaks).toEqual([]);
  });

  it("dials a chat group over TCP, talks by key, hears two talkers, and gives the floor back on hold", async () => {
    const [ann, bo] = await Promise.all([handsets.add("ann"), handsets.add("bo")]);
    const { phone, group } = await phoneWith([ann, bo], "dtmf", { type: "chat", transport: "tcp" });
    await phone.dial(group);
    for (const { client } of [ann, bo]) await (await client.join(group)).release();
    await phoneTalksByKey(phone, bo, 700, "#");
    await phoneHears(phone, ann, 500);
    await phoneHears(phone, bo, 1300);

    await phone.press("*");
    await lastTold(ann, `taken ${phone.uri}`);
    await phone.type("/hold\n", "ACK sip:");
    await lastTold(ann, "idle");
    await phone.type("/resume\n", "ACK sip:");
    const speaker = await phone.overhear();
    await talk(ann, tone(900, 2 * TONE_MS));
    await found(900, speaker);
  });

  it("rings, answers, takes the floor by voice and gives it back by silence", async () => {
    const ann = await handsets.add("ann");
    const { phone, group } = await phoneWith([ann], "voice");
    await phoneAnswers(phone, ann, group);

    await phone.say(700, TONE_MS);
    await ann.told(`taken ${phone.uri}`);
    await found(700, () => heardBy(ann));
    await lastTold(ann, "idle");
    await phoneHears(phone, ann, 500);
    expect(ann.floor.filter((event) => event.startsWith("taken"))).toHaveLength(1);

    await ann.session.hangUp();
    await phone.prints("BYE sip:desk");
  });

  it("gets 403 with warning 120 once its user is no longer marked as a phone", async () => {
    const { phone, group, name } = await phoneWith([], "dtmf", { type: "chat" });
    await phone.dial(group);
    await phone.hangUp();
    await stack.putUser(name);
    await phone.type(`/dial ${group}\n`, "session closed: 403");
    expect(phone.output).toMatch(/SIP\/2\.0 403 Forbidden\r\n(.+\r\n)*Warning: 399 \S+ "120 /);
  });

  it("dials in Opus, and talks by voice because the answer turns its DTX on", async () => {
    const ann = await handsets.add("ann", { codecs: ["opus"] });
    const { phone, group } = await phoneWith([ann], "voice", { codec: "opus" });
    await phone.dial(group);
    await ann.told("idle");
    await phone.say(700, TONE_MS);
    await ann.told(`taken ${phone.uri}`);
    await lastTold(ann, "idle");
    await phoneHearsItself(phone, ann, 700);
  });

  it.each(["opus", "AMR", "AMR-WB"])("is invited in %s, talks by key and hears", async (codec) => {
    const ann = await handsets.add("ann", { codecs: [codec] });
    const { phone, group } = await phoneWith([ann], "dtmf", { codec });
    await phoneAnswers(phone, ann, group);
    await phone.press("*");
    await lastTold(ann, `taken ${phone.uri}`);
    await phone.say(700, TONE_MS);
    const enough = ann.audio.length + (LEAD_MS + TONE_MS) / 20 + 10;
    await until("the whole tone", () => ann.audio.length >= enough);
    await phone.press("*");
    await lastTold(ann, "idle");
    await phoneHearsItself(phone, ann, 700);
  });

  it("follows the re-INVITE when its relay drains, keeps the floor, and still talks and hears", async () => {
    const ann = await handsets.add("ann");
    const { phone, group } = await phoneWith([ann], "dtmf");
    const relays = await stack.instances("media-relay");
    const requests = () =>
      Promise.all(relays.map((relay) => stack.metricOf(relay, "talkburst_relay_phone_floor_requests_total")));
    const before = await requests();
    await phone.dial(group);
    await ann.told("idle");
    await phoneHears(phone, ann, 500);
    await phone.press("*");
    await lastTold(ann, `taken ${phone.uri}`);

    const relay = relays[(await requests()).findIndex((count, index) => count > before[index])];
    const from = phone.output.length;
    process.kill(relay.pid, "SIGTERM");
    await phone.prints("INVITE sip:desk", from);
    await until("the relay to exit", () => !isAlive(relay.pid));

    await phone.say(700, TONE_MS);
    await found(700, () => heardBy(ann));
    await phone.press("*");
    await lastTold(ann, "idle");
    await phoneHears(phone, ann, 1300);
    await phoneTalksByKey(phone, ann, 900);
    expect(phone.output).not.toContain("SSRC changed");
  });
});
