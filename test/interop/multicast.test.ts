import { beforeAll, describe, expect, it } from "vitest";
import { decryptWithLibsrtp } from "../support/libsrtp.ts";
import { isTone } from "../support/tone.ts";
import { Evidence } from "./multicast/evidence.ts";
import type { Burst, Ipv4Record, Name } from "./multicast/ipv4-scene.ts";
import type { Ipv6Record } from "./multicast/ipv6-scene.ts";
import { stage } from "./multicast/namespaces.ts";
import { distance, FLUTE_PORT, speechIn } from "./multicast/speech.ts";

const FRAME_SAMPLES = 160;
const FRAME_MS = 20;
const TSHARK_WARNING = 0x60_0000;
/** The BYE and the new key leave in one commit, by different ways. This is what a busy machine may put between them. */
const KEY_LAG_MS = 500;

let record: Ipv4Record;
let ipv6: Ipv6Record;
let seen: Evidence;
/** For each traffic key, what libsrtp makes of each packet of the channel. */
const opened = new Map();

beforeAll(async () => {
  [record, ipv6] = await Promise.all([stage<Ipv4Record>("ipv4-scene.ts"), stage<Ipv6Record>("ipv6-scene.ts")]);
  seen = new Evidence(record.datagrams, record.callIds);
  const packets = seen.channel.map(({ bytes }) => bytes);
  await Promise.all(seen.keys().map(async (key) => opened.set(hex(key.key), await decryptWithLibsrtp(key, packets))));
}, 180_000);

const hex = (octets) => Buffer.from(octets).toString("hex");
const distinct = (values) => [...new Set(values)].toSorted();

/** The packets of the channel that one of these keys opens. */
function openedBy(keys) {
  return seen.channel.flatMap((packet, index) => {
    const clear = keys.map(({ key }) => opened.get(hex(key))[index]).find(Boolean);
    return clear ? { ...packet, clear } : [];
  });
}

/** The stretches of a burst that one heard, each as its first frame and the one after its last. All must be the tone. */
function stretchesOf({ clip, heard }: Burst, name: Name): number[][] {
  const stretches = [];
  for (const frame of heard[name]) {
    const index = distance(heard.plain[0].sequence, frame.sequence);
    const last = stretches.at(-1);
    expect(index, `the order at ${name}`).toBeGreaterThanOrEqual(last?.[1] ?? 0);
    expect(isTone([frame], clip.subarray(index * FRAME_SAMPLES, (index + 1) * FRAME_SAMPLES))).toBe(true);
    if (last?.[1] === index) last[1]++;
    else stretches.push([index, index + 1]);
  }
  return stretches;
}

const wholeOf = ({ clip }: Burst) => [[0, clip.length / FRAME_SAMPLES]];

function expectHeardAfter(step: string, burst: Burst, name: Name) {
  expect(burst.heard[name].map(({ sequence }) => sequence)).toEqual(expect.arrayContaining(record.calms[step]));
}

/** It heard the start and the end, and in between lost one stretch. Returns how long that was. */
function gapOf(burst: Burst, name: Name): number {
  const stretches = stretchesOf(burst, name);
  expect([[stretches[0][0], stretches.at(-1)[1]]]).toEqual(wholeOf(burst));
  expect(stretches.length).toBeLessThanOrEqual(2);
  return Math.max(0, stretches.at(-1)[0] - stretches[0][1]) * FRAME_MS;
}

describe("one tone through announcement, hand-offs, new keys and stop", () => {
  it.each(["plain", "steady", "standing"] as const)("reaches %s whole, each packet once and in order", (name) => {
    expect(stretchesOf(record.bursts.changes, name)).toEqual(wholeOf(record.bursts.changes));
  });

  it.each([
    ["roamer", "a new session key"],
    ["leaver", "the interval"],
    ["expelled", "a departure"],
  ] as const)("reaches %s without a gap while it takes part", (name, lastStep) => {
    const { changes } = record.bursts;
    expect(stretchesOf(changes, name)).toHaveLength(1);
    for (const step of ["the announcement", lastStep]) expectHeardAfter(step, changes, name);
  });

  it("never reaches the talker, who is on the channel", () => {
    expect(seen.keys("talker")).toEqual(expect.arrayContaining(seen.keys("expelled")));
    expect(Object.values(record.bursts).flatMap(({ heard }) => heard.talker)).toEqual([]);
  });
});

describe("unicast speech goes to all but the channel's listeners", () => {
  it.each([
    ["the start", 0, "plain standing steady"],
    ["the announcement", 1, "plain"],
    ["a hand-off to unicast", 1, "plain roamer"],
    ["a hand-off back", 1, "plain"],
    ["the interval", 1, "plain"],
    ["a departure", 1, "plain"],
    ["an expulsion", 1, "plain"],
    ["a new session key", 1, "plain"],
    ["the stop", 0, "plain standing steady"],
    ["a second announcement", 1, "plain"],
    ["a loss of coverage", 1, "plain roamer standing steady"],
    ["its return", 1, "plain"],
    ["a crash of the sender", 1, "plain"],
    ["a crash of session control", 1, "plain"],
    ["a later departure", 1, "plain"],
  ])("after %s: %i on the channel, and one each to %s", (step, copies, names) => {
    const ways = record.calms[step].map((each) => `${seen.channelCopiesOf(each)} ${seen.unicastOf(each).join(" ")}`);
    expect(distinct(ways)).toEqual([`${copies} ${names}`]);
  });
});

it("takes listeners to unicast and back by themselves when the network stops carrying the group", () => {
  const { coverage } = record.bursts;
  expect(stretchesOf(coverage, "plain")).toEqual(wholeOf(coverage));
  for (const name of ["steady", "standing", "roamer"] as const) {
    expect(gapOf(coverage, name)).toBeGreaterThan(0);
    for (const step of ["a loss of coverage", "its return"]) expectHeardAfter(step, coverage, name);
  }
});

describe("libsrtp, with the keys that SIP gave", () => {
  it.each(["expelled", "leaver"])("opens what came before %s had its BYE, and nothing new", (name) => {
    const bye = seen.sip.find((message) => message.name === name && message.method === "BYE");
    const overheard = new Set(record.overheard);
    // Only the leaver comes back.
    const keys = seen.keys(name, name === "leaver" ? bye.at + KEY_LAG_MS : Infinity);
    const readable = openedBy(keys);
    const sequences = readable.map(({ bytes }) => speechIn(bytes)?.sequence);
    expect(sequences).toEqual(expect.arrayContaining(record.calms[name === "leaver" ? "the interval" : "a departure"]));
    expect(readable.at(-1).at - bye.at).toBeLessThan(KEY_LAG_MS);

    const later = seen.channel.filter(({ at, bytes }) => at > bye.at + KEY_LAG_MS && overheard.has(hex(bytes)));
    expect(later.length).toBeGreaterThan(100);
  });

  it("opens the tone for one who remains, before and after the expulsion", () => {
    const { changes } = record.bursts;
    const speech = new Map(openedBy(seen.keys("steady")).map(({ bytes, clear }) => [speechIn(bytes)?.sequence, clear]));
    const from = distance(changes.heard.plain[0].sequence, record.calms["the interval"][0]);
    const to = distance(changes.heard.plain[0].sequence, record.calms["a new session key"].at(-1));
    const frames = changes.heard.plain.slice(from, to);
    expect(frames.length).toBeGreaterThan(30);
    expect(frames.map(({ sequence }) => hex(speech.get(sequence)?.payload ?? []))).toEqual(
      frames.map(({ payload }) => hex(payload)),
    );
  });
});

describe("tshark", () => {
  it("decodes the SDP of each INFO and UPDATE, MIKEY, SRTP and FLUTE", () => {
    for (const method of ["INFO", "UPDATE"]) {
      const profiles = seen.sip.filter((each) => each.method === method).map(({ fields }) => fields["sdp.media.proto"]);
      expect(profiles).toContain("RTP/AVP,udp,RTP/SAVP,FLUTE/UDP");
      expect(profiles).not.toContain("");
    }
    const generations = seen.sip.flatMap(({ fields }) =>
      fields["mikey.csb_id"] ? Number(fields["mikey.csb_id"]) : [],
    );
    expect(generations).toEqual(seen.deliveries.map(({ generation }) => generation));
    const protocols = seen.packets.filter(({ fields }) => fields["ip.dst"].startsWith("239."));
    expect(distinct(protocols.map(({ fields }) => fields["frame.protocols"].replace(/.*udp:/, "")))).toEqual(
      expect.arrayContaining(["rtp", "alc:rmt-lct:rmt-fec", "alc:rmt-lct:rmt-fec:xml"]),
    );
  });

  it("has no expert warning on any packet, in IPv4 or IPv6", () => {
    const isDoubtful = (fields) =>
      fields["_ws.malformed"] || fields["_ws.expert.severity"].split(",").some((level) => level >= TSHARK_WARNING);
    expect([...record.datagrams, ...ipv6.datagrams].filter(isDoubtful)).toEqual([]);
  });
});

it("brings a picture to the channel's listeners by FLUTE alone and to the others by MESSAGE, once each", () => {
  const picture = [{ type: "image/png", content: record.picture }];
  const none = { talker: [], leaver: [], expelled: [] };
  expect(record.media).toMatchObject({ steady: picture, standing: picture, roamer: picture, plain: picture, ...none });
  const messages = seen.sip.filter(({ method, fromServer }) => method === "MESSAGE" && fromServer);
  expect(distinct(messages.map(({ name }) => name))).toEqual(["plain"]);
  const flute = Buffer.concat(seen.packets.filter(({ port }) => port === FLUTE_PORT).map(({ bytes }) => bytes));
  expect(flute.length).toBeGreaterThan(record.picture.length);
  expect(flute.includes(record.picture.subarray(0, 16))).toBe(false);
});

describe("a channel outlives", () => {
  const listeners = ["plain", "steady", "standing", "roamer"] as const;

  it("its relay, and goes on from the other under a new key", () => {
    const [started, moved] = ["channel-started", "channel-moved"].map((type) =>
      record.timelines[0].findLast((event) => event.type === type),
    );
    expect(moved.instance).not.toBe(started.instance);
    const keysAfter = (step) =>
      seen
        .keys()
        .filter((key) => openedBy([key]).some(({ bytes }) => speechIn(bytes)?.sequence === record.calms[step][0]));
    const [before, after] = ["a new burst", "a crash of the sender"].map(keysAfter);
    expect([before.length, after.length]).toEqual([1, 1]);
    expect(after).not.toEqual(before);
    for (const name of listeners) {
      stretchesOf(record.bursts["relay crash"], name);
      expectHeardAfter("a crash of the sender", record.bursts["relay crash"], name);
    }
  });

  it("session control without losing a packet, and its key still changes", () => {
    const burst = record.bursts["control crash"];
    for (const name of listeners) expect(stretchesOf(burst, name)).toEqual(wholeOf(burst));
    const readable = openedBy(seen.keys("leaver")).map(({ bytes }) => speechIn(bytes)?.sequence);
    expect(readable).toContain(record.calms["a later arrival"][0]);
    expect(readable).not.toContain(record.calms["a later departure"][0]);
  });

  it("both without using a key stream twice (RFC 3711 9.1)", () => {
    // Whatever the key, so that it holds for packets under one that nobody was given too.
    const indexes = seen.channel.map(({ bytes }) => `${bytes.readUInt32BE(8)} ${bytes.readUInt16BE(2)}`);
    expect(indexes.length).toBeGreaterThan(300);
    expect(new Set(indexes).size).toBe(indexes.length);
  });
});

it("keeps the pool's only address from a second session, also after those crashes, and then frees it for the next", () => {
  const addresses = record.timelines.map((events) =>
    events.flatMap(({ type, address }) => (type === "channel-started" ? address : [])),
  );
  expect(addresses).toEqual([["239.192.0.7", "239.192.0.7"], [], ["239.192.0.7"]]);
  expect(record.timelines[1]).not.toEqual([]);
  expect(seen.sip.filter(({ method, name }) => method === "INFO" && !name)).toEqual([]);
});

/** How a key would look in text or bytes. Within longer base64, it may begin at any of three places in a group. */
function spellingsOf(key: Uint8Array): string[] {
  const bytes = Buffer.from(key);
  const base64 = [0, 1, 2].flatMap((skip) =>
    (["base64", "base64url"] as const).map((encoding) => bytes.subarray(skip, skip + 12).toString(encoding)),
  );
  return [
    bytes.toString("latin1"),
    hex(bytes),
    hex(bytes).toUpperCase(),
    bytes.join(),
    JSON.stringify({ ...key }),
    ...base64,
  ];
}

it.each([
  ["log", '"level":"debug"'],
  ["history", "channel-moved"],
  ["files", "sip:expelled"],
])("leaves no session key, traffic key or salt in the %s", (place, sample) => {
  const keys = [...seen.sessionKeys, ...seen.keys().flatMap(({ key, salt }) => [key, salt])];
  const trace = record.traces[place];
  expect(keys.length).toBeGreaterThan(30);
  expect(trace.includes(sample)).toBe(true);
  // The search does find a key where there is one.
  expect(seen.sip.some(({ text }) => spellingsOf(keys[0]).some((spelling) => text.includes(spelling)))).toBe(true);
  expect(keys.flatMap(spellingsOf).filter((spelling) => trace.includes(spelling))).toEqual([]);
});

it("carries a tone on an IPv6 group alone, to the library and to talkburst talk --multicast", () => {
  const { datagrams, clip, heard, printed, recording } = ipv6;
  const destinations = datagrams
    .filter((each) => speechIn(Buffer.from(each["udp.payload"], "hex")))
    .map((each) => each["ipv6.dst"]);
  expect(destinations.filter((address) => address === "ff18::7")).toHaveLength(clip.length / FRAME_SAMPLES);
  // The relay may learn that a listener is tuned a little after the listener does.
  expect(destinations.slice(-10)).not.toContain("2001:db8::2");
  expect(isTone(heard, clip)).toBe(true);
  expect(printed).toContain("Listening by multicast");
  const pcm = new Int16Array(Uint8Array.from(recording.subarray(44)).buffer);
  expect(isTone([{ ...heard[0], pcm }], clip)).toBe(true);
});
