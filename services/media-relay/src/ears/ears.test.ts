import { QOE_PROFILES } from "@talkburst/contracts";
import type { Ear, RemoteMedia } from "@talkburst/contracts/relay";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { floorPacket, rtp, sdpOf } from "../testing/handset.ts";
import { Rig } from "../testing/rig.ts";

let nats: TestNats;
const rigs: Rig[] = [];
beforeAll(async () => {
  nats = await TestNats.start();
});
afterEach(() => Promise.all(rigs.splice(0).map((rig) => rig.stop())));
afterAll(() => nats.close());

async function start() {
  const rig = await Rig.start(nats);
  rigs.push(rig);
  return rig;
}

const SECONDARY: Ear = { id: "ann", primary: false, locked: false };

/** Ann is in a session with a talker and with a witness, who has no ear. */
async function session(rig: Rig, name: string, traits = {}) {
  const legs = [`ann/${name}`, `talker/${name}`, `witness/${name}`] as const;
  const [ann, talker, witness] = await Promise.all([
    rig.call(legs[0], { ear: SECONDARY }),
    rig.call(legs[1]),
    rig.call(legs[2]),
  ]);
  const floor = rig.floor(1, name);
  const seat = (now: object) => floor.seat([...legs], [], now);
  await seat(traits);
  let [turn, version] = [0, 1];
  return {
    ann,
    floor,
    seat,
    gate: (to?: string) => floor.gate(++turn, to),
    put: (ear: Partial<Ear> | undefined, sdp: Partial<RemoteMedia> = {}) => {
      const terms = { signallingAddress: ann.address, remote: sdpOf(ann, sdp), ear: ear && { ...SECONDARY, ...ear } };
      return rig.open(ann.leg, { version: ++version, ...terms });
    },
    say: async (sequence: number) => {
      const relayed = witness.rtp.hears(witness.rtp.packets.length + 1);
      talker.say(rtp(sequence));
      await relayed;
    },
    heard: async (...sequences: number[]) => {
      await ann.rtp.hears(sequences.length);
      expect(ann.rtp.sequences).toEqual(sequences);
    },
  };
}

async function twoSessions(traitsOfB = {}) {
  const rig = await start();
  const [a, b] = [await session(rig, "a"), await session(rig, "b", traitsOfB)];
  await a.gate("talker");
  await b.gate("talker");
  return { rig, a, b, both: (sequence: number) => Promise.all([a.say(sequence), b.say(sequence)]) };
}

describe("a client in simultaneous sessions", () => {
  it("hears a burst to its end, then the highest precedence, and gets the floor packets of all", async () => {
    const { rig, a, b, both } = await twoSessions();
    const c = await session(rig, "c", { qoe: { profile: QOE_PROFILES.professional, mandatory: false } });
    await c.gate("talker");
    await Promise.all([both(1), c.say(1), b.floor.deliver(floorPacket(2), [], true)]);
    await a.gate();
    await Promise.all([b.say(2), c.say(2)]);
    await rig.closeLeg(c.ann.leg);
    await b.say(3);
    await Promise.all([a.heard(1), c.heard(2), b.heard(3), b.ann.floor.hears(1)]);
    expect(await rig.metric("session_switches_total")).toBe(1);
  });

  it("follows puts that make a session primary, lock another, hold it and take its ear away", async () => {
    const { a, b, both } = await twoSessions();
    await b.put({ primary: true });
    await both(1);
    await a.put({ locked: true });
    await both(2);
    await a.gate();
    await b.say(3);
    await a.put({ locked: true }, { receives: false });
    await b.say(4);
    await a.gate("talker");
    await a.put(undefined);
    await both(5);
    await a.put({});
    await both(6);
    await a.put({ id: "another client" });
    await both(7);
    await Promise.all([a.heard(2, 5, 7), b.heard(1, 4, 5, 6, 7)]);
  });

  it("hears no other session while it has the floor, not even a locked one", async () => {
    const { a, b } = await twoSessions();
    await b.put({ locked: true });
    await a.gate("ann");
    await b.say(1);
    await a.gate();
    await b.say(2);
    await b.heard(2);
  });

  it("is not drawn to a burst that it may not hear, until its role changes", async () => {
    const { a, b, both } = await twoSessions({ oneManyOne: { distinguished: ["witness"] } });
    await b.put({ primary: true });
    await both(1);
    await b.seat({ oneManyOne: { distinguished: ["witness", "ann"] } });
    await both(2);
    await b.gate();
    await a.say(3);
    await Promise.all([a.heard(1, 3), b.heard(2)]);
  });

  it("loses no packet of a primary talker on another relay, whose gate has not come yet", async () => {
    const [{ rig, a, b }, far] = await Promise.all([twoSessions(), start()]);
    await b.gate();
    await b.put({ primary: true });
    const [cy, toFar] = [await far.call("cy"), far.floor(1, "b")];
    await b.seat({ peers: [await toFar.trunk()] });
    await toFar.seat(["cy"], [await b.floor.trunk()]);
    await toFar.gate(3, "cy");
    await a.say(1);
    cy.say(rtp(100));
    await b.heard(100);
    await a.say(2);
    await b.floor.gate(4);
    await a.say(3);
    await a.heard(1, 3);
    expect(await rig.metric("session_switches_total")).toBe(2);
  });
});
