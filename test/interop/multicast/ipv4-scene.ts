import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { AudioFrame, DiscreteMedia } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import { Capture } from "../../support/capture.ts";
import { type Handset, Handsets } from "../../support/handsets.ts";
import { type InstanceInfo, TestStack } from "../../support/stack.ts";
import { tone } from "../../support/tone.ts";
import { Air } from "./air.ts";
import { type Datagram, dissect } from "./dissection.ts";
import { AIR, CORE, perform, setCoverage } from "./namespaces.ts";

const GROUP = "239.192.0.7";
const SETTINGS = {
  replicas: "2",
  legsPerRelay: "2",
  logLevel: "debug",
  stopTalkingTime: "0",
  multicastPool: `${GROUP}/32`,
  multicastThreshold: "4",
  multicastKeyInterval: "4s",
};
const RULES = [{ when: ["is-list-member"], allow: ["allow-initiate-conference", "join-handling", "allow-expelling"] }];

/** All but `plain` can listen to a channel. `standing` has a pre-established session. */
const NAMES = ["talker", "steady", "standing", "plain", "roamer", "leaver", "expelled"] as const;
export type Name = (typeof NAMES)[number];

export interface Burst {
  readonly clip: Int16Array;
  readonly heard: Readonly<Record<Name, AudioFrame[]>>;
}

interface TimelineEvent {
  readonly type: string;
  readonly address?: string;
  readonly instance?: string;
}

export interface Ipv4Record {
  readonly datagrams: Datagram[];
  readonly overheard: string[];
  /** Whose each dialog is. */
  readonly callIds: Readonly<Record<string, Name>>;
  /** By step: the talker's sequence numbers of some packets in a row, once that change was over. */
  readonly calms: Readonly<Record<string, number[]>>;
  readonly bursts: Readonly<Record<"changes" | "coverage" | "relay crash" | "control crash", Burst>>;
  readonly picture: Uint8Array;
  readonly media: Readonly<Record<Name, DiscreteMedia[]>>;
  /** Of three sessions: the first, one that began while that held the pool's only address, and one after both. */
  readonly timelines: TimelineEvent[][];
  /** A character for each byte. */
  readonly traces: Readonly<Record<"log" | "history" | "files", string>>;
}

function byName<Value>(make: (name: Name) => Value): Record<Name, Value> {
  return Object.fromEntries(NAMES.map((name) => [name, make(name)])) as Record<Name, Value>;
}

async function filesIn(folder: string): Promise<string> {
  const files = (await readdir(folder, { recursive: true, withFileTypes: true })).filter((each) => each.isFile());
  // NATS may remove one meanwhile.
  const read = files.map(({ parentPath, name }) => readFile(join(parentPath, name), "latin1").catch(() => ""));
  return (await Promise.all(read)).join("\n");
}

await perform(async (): Promise<Ipv4Record> => {
  const [stack, capture] = await Promise.all([TestStack.start(SETTINGS, CORE.ipv4), Capture.start("udp", AIR)]);
  const air = await Air.watch(GROUP);
  const handsets = new Handsets(stack);
  const all = await Promise.all(NAMES.map((name) => handsets.add(name, { multicast: name !== "plain" })));
  const cast = byName((name) => all[NAMES.indexOf(name)] as Handset);
  const { talker, steady, standing, plain, roamer, leaver, expelled } = cast;
  const callIds: Record<string, Name> = {};
  const media = byName((): DiscreteMedia[] => []);
  for (const name of NAMES) {
    cast[name].client.on("session", (session) => {
      callIds[session.callId] = name;
      session.on("media", (each) => media[name].push(each));
    });
  }

  const present = (): Handset[] => all.filter(({ client }) => client.sessions.length > 0);
  const enter = (group: string, ...members: Handset[]): Promise<unknown> =>
    Promise.all(members.map(({ client }) => client.join(group)));
  const tuned = (...members: Handset[]): Promise<true> =>
    until("listeners to be on the channel", () => members.every(({ session }) => session.multicast));
  const pageOf = async (group: string): Promise<{ events: TimelineEvent[] }> => {
    const { calls } = await stack.get<{ calls: { id: string }[] }>(`/v1/history?group=${encodeURIComponent(group)}`);
    return calls[0] ? stack.get(`/v1/sessions/${calls[0].id}/events`) : { events: [] };
  };
  const recorded = (group: string, type: string): Promise<TimelineEvent> =>
    until(`${type} in history`, async () => (await pageOf(group)).events.findLast((each) => each.type === type));
  const instanceOf = (service: string, id: string | undefined): Promise<InstanceInfo> =>
    until(`the instance ${id}`, async () => (await stack.instances(service)).find((each) => each.id === id));

  const calms: Record<string, number[]> = {};
  /** Makes a change, and waits until it has left the channel so, and so many listeners on unicast. */
  const step = async (
    name: string,
    channel: "none" | "sent" | "new key",
    unicast: number,
    change?: () => unknown,
  ): Promise<void> => {
    const before = channel === "new key" ? air.ssrc : undefined;
    await change?.();
    calms[name] = await air.calm(name, unicast, (ssrc) =>
      channel === "none" ? ssrc === undefined : ssrc !== undefined && ssrc !== before,
    );
  };
  const burst = async (steps: () => Promise<void>): Promise<Burst> => {
    const clip = tone(437, 100_000);
    await talker.session.press();
    await until("all to know the talker", () => present().every((each) => each === talker || each.session.talker));
    const playing = talker.session.play(clip);
    await steps();
    await talker.session.release();
    await until("the floor to be idle", () => present().every(({ session }) => session.floor === "idle"));
    const samples = (await playing).playedMs * 8;
    // A last packet on the channel can be overtaken by Idle.
    await until("the end of the burst", () =>
      present().every((each) => each === talker || each.audio.at(-1)?.sequence === plain.audio.at(-1)?.sequence),
    );
    return { clip: clip.slice(0, samples), heard: byName((name) => cast[name].audio.splice(0)) };
  };

  const rivals = await Promise.all(["a", "b", "c", "d"].map((name) => handsets.add(name, { multicast: true })));
  const chatOf = (members: Handset[]): Promise<string> => handsets.group(members, { type: "chat", rules: RULES });
  const groups = await Promise.all([chatOf(all), chatOf(rivals), chatOf(all)]);
  const [first, second, third] = groups;
  await standing.client.preEstablish();
  await enter(first, talker, steady, standing, plain);
  if (!standing.session.preEstablished) throw new Error("the pre-established session was not used");
  const legs = await Promise.all(
    (await stack.instances("media-relay")).map((relay) => stack.metricOf(relay, "talkburst_relay_legs")),
  );
  if (legs.filter((count) => count > 0).length !== 2) throw new Error(`the session does not span two relays: ${legs}`);

  const changes = await burst(async () => {
    await step("the start", "none", 3);
    await step("the announcement", "sent", 1, () =>
      enter(first, roamer, leaver, expelled).then(() => tuned(roamer, leaver, expelled)),
    );
    await step("a hand-off to unicast", "sent", 2, () => roamer.client.setMulticastCoverage(false));
    await step("a hand-off back", "sent", 1, () => roamer.client.setMulticastCoverage(true));
    await step("the interval", "new key", 1);
    await step("a departure", "new key", 1, () => leaver.session.hangUp());
    await step("an expulsion", "new key", 1, () => talker.session.expel(expelled.client.uri));
    await step("a new session key", "sent", 1, () => steady.session.renewSessionKey());
    await step("the stop", "none", 3, () => roamer.session.hangUp());
  });

  await enter(first, roamer, leaver);
  await tuned(talker, steady, standing, roamer, leaver);
  // tshark warns of stray characters in any SIP message with a zero byte in its body.
  const picture = Uint8Array.from({ length: 5000 }, (_, index) => 1 + (index % 255));
  const coverage = await burst(async () => {
    await step("a second announcement", "sent", 1);
    // The interval begins anew, so that no change of key takes the picture off the channel.
    await step("a second departure", "new key", 1, () => leaver.session.hangUp());
    await talker.session.sendMedia({ type: "image/png", content: picture });
    await until("the picture", () =>
      [media.steady, media.standing, media.roamer, media.plain].every(({ length }) => length > 0),
    );
    await step("a loss of coverage", "none", 4, () => setCoverage(false));
    await step("its return", "sent", 1, () => setCoverage(true));
  });

  const relayCrash = await burst(async () => {
    await step("a new burst", "sent", 1);
    const sender = await instanceOf("media-relay", (await recorded(first, "channel-started")).instance);
    await step("a crash of the sender", "new key", 1, async () => {
      process.kill(sender.pid, "SIGKILL");
      await recorded(first, "channel-moved");
    });
  });

  const controlCrash = await burst(async () => {
    const owner = await instanceOf(
      "session-control",
      /"instance":"([^"]+)".*"msg":"channel moved"/.exec(stack.output)?.[1],
    );
    const killedAt = stack.output.length;
    await step("a crash of session control", "sent", 1, () => process.kill(owner.pid, "SIGKILL"));
    await until("another owner", () => stack.output.includes("partitions taken up", killedAt));
    await step("a later arrival", "sent", 1, () => enter(first, leaver).then(() => tuned(leaver)));
    await step("a later departure", "new key", 1, () => leaver.session.hangUp());
  });
  const files = await filesIn(stack.dataDir);

  await enter(second, ...rivals);
  const misses = (): Promise<number> =>
    stack.metric("session-control", "talkburst_session_channel_events_total", "no_bearer").catch(() => 0);
  await until("a session to find no bearer", async () => (await misses()) > 0);
  await Promise.all(rivals.map(({ client }) => client.close()));
  await talker.session.endForAll();
  await until("the first session to end", () => present().length === 0);
  await recorded(first, "channel-stopped");
  await enter(third, talker, steady, standing, roamer);
  await tuned(talker, steady, standing, roamer);
  await recorded(third, "channel-started");

  const pages = await Promise.all(groups.map(pageOf));
  const history = JSON.stringify([pages, await stack.get("/v1/history"), await stack.get("/v1/sessions")]);
  return {
    datagrams: await dissect(capture, stack.sipPort),
    overheard: air.overheard,
    callIds,
    calms,
    bursts: { changes, coverage, "relay crash": relayCrash, "control crash": controlCrash },
    picture,
    media,
    timelines: pages.map(({ events }) => events),
    traces: { log: stack.output, history, files: files + (await filesIn(stack.dataDir)) },
  };
});
