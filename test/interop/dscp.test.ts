import { floorInbox, QOE_NAMES, QOE_PROFILES, type QoeName } from "@talkburst/contracts";
import type { Instance } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it } from "vitest";
import { floor } from "../../services/floor/src/main.ts";
import { assignmentOf, member } from "../../services/floor/src/testing/assignments.ts";
import { type Caller, floorPacket, rtp, senderReport } from "../../services/media-relay/src/testing/handset.ts";
import { Rig } from "../../services/media-relay/src/testing/rig.ts";
import { Capture } from "../support/capture.ts";

// Apart from the default range, so that no other stack's packets are captured.
const [MEDIA_PORTS, WEST_TRUNK, EAST_TRUNK] = ["21200-21297", "21298", "21299"];
const [REQUEST, GRANTED, DENY, REVOKE] = [0, 1, 3, 6];
const MARKS = { basic: "10", premium: "34", professional: "46", "government-use": "44" };

let nats: TestNats;
let arbiter: Instance;
const started: { stop(): Promise<void> }[] = [];
const captures: Capture[] = [];
beforeAll(async () => {
  nats = await TestNats.start();
  arbiter = await nats.run(floor, { endOfMediaTime: "6s" });
});
afterAll(async () => {
  await Promise.all([...captures.map((each) => each.discard()), ...started.map((each) => each.stop())]);
  await arbiter.stop();
  await nats.close();
});

async function startRelay(settings: Record<string, string>) {
  const rig = await Rig.start(nats, { mediaPorts: MEDIA_PORTS, packetPath: "batched", ...settings });
  started.push(rig);
  await until("the floor to know the relay", () => arbiter.context.fleet.member(rig.instance.id));
  return rig;
}

async function startCapture() {
  const capture = await Capture.start("udp src portrange 21200-21299");
  captures.push(capture);
  return capture;
}

/** A session under the real floor, with one participant for each of the relays. */
async function session(sessionId: string, profile: QoeName, rigs: Rig[], address = "127.0.0.1") {
  const callers: Caller[] = [];
  const participants = [];
  for (const [index, rig] of rigs.entries()) {
    const participant = member(`${sessionId} ${index}`, { relays: [rig.instance.id] });
    participants.push(participant);
    callers.push(
      await rig.call(participant.legs[0]!.id, { signallingLocalAddress: address }, await rig.handset(address)),
    );
  }
  const qoe = { profile: QOE_PROFILES[profile], mandatory: false };
  await arbiter.context.bus.ask(floorInbox, arbiter.id, assignmentOf(participants, { sessionId, qoe }), 10_000);
  await Promise.all(callers.map((caller) => caller.floor.hears(1)));
  return callers as [Caller, ...Caller[]];
}

const has = (caller: Caller, subtype: number) => caller.floor.packets.some((packet) => packet[0] === 0x80 + subtype);
const told = (caller: Caller, subtype: number) => until(`subtype ${subtype}`, () => has(caller, subtype));
const distinct = (values: string[]) => [...new Set(values)];

it("marks RTP, RTCP, floor and trunk packets by profile on shared sockets, in IPv4 and IPv6", async () => {
  const capture = await startCapture();
  const settings = { listen: "::", internalAddress: "127.0.0.1", mediaDscp: "basic=10" };
  const west = await startRelay({ ...settings, trunkPort: WEST_TRUNK });
  const east = await startRelay({ ...settings, trunkPort: EAST_TRUNK });
  const sessions = [];
  for (const address of ["127.0.0.1", "::1"]) {
    for (const profile of QOE_NAMES) {
      const [talker, ...listeners] = await session(`${profile} ${address}`, profile, [west, west, east], address);
      talker.signal(floorPacket(REQUEST));
      await told(talker, GRANTED);
      sessions.push({ address, profile, talker, listeners });
    }
  }
  expect(new Set(sessions.map(({ talker }) => `${talker.address} ${talker.ports.rtp}`)).size).toBe(2);
  for (const sequence of [1, 2]) {
    for (const { talker, profile } of sessions) {
      talker.say(rtp(sequence, `<${profile}>`));
      talker.report(senderReport());
    }
  }
  await Promise.all(sessions.flatMap(({ listeners }) => listeners.flatMap((l) => [l.rtp.hears(2), l.rtcp.hears(2)])));
  await capture.stop();

  const rows = await capture.read("udp", ["udp.dstport", "ip.dsfield.dscp", "ipv6.tclass.dscp", "udp.payload"]);
  for (const { address, profile, listeners } of sessions) {
    const field = address === "::1" ? "ipv6.tclass.dscp" : "ip.dsfield.dscp";
    const marks = (port: unknown, payload = "") =>
      distinct(
        rows
          .filter((row) => row["udp.dstport"] === String(port) && row["udp.payload"]!.includes(payload))
          .flatMap((row) => row[payload ? "ip.dsfield.dscp" : field] || []),
      );
    for (const ear of listeners.flatMap(({ rtp, rtcp, floor }) => [rtp, rtcp, floor])) {
      expect(marks(ear.at.port)).toEqual([MARKS[profile]]);
    }
    expect(marks(EAST_TRUNK, Buffer.from(`<${profile}>`).toString("hex"))).toEqual([MARKS[profile]]);
  }
});

it("has tshark read reason 6 in the Deny and Revoke of a full relay", async () => {
  const capture = await startCapture();
  const rig = await startRelay({ packetBudget: "100" });
  const [one] = await session("one", "basic", [rig, rig]);
  const [other] = await session("other", "basic", [rig, rig]);
  const [police, listener] = await session("police", "government-use", [rig, rig]);
  // Both press before the relay could warn either floor.
  for (const caller of [one, other]) caller.signal(floorPacket(REQUEST));
  await Promise.all([told(one, GRANTED), told(other, DENY)]);
  police.signal(floorPacket(REQUEST));
  await told(police, GRANTED);
  police.say(rtp(1));
  await Promise.all([listener!.rtp.hears(1), told(one, REVOKE)]);
  expect([has(other, GRANTED), has(other, REVOKE)]).toEqual([false, false]);
  await capture.stop();

  const fields = ["rtcp.app.subtype", "rtcp.app.poc1.reason.code", "rtcp.length_check", "_ws.expert.message"];
  const rows = await capture.read("rtcp.app.poc1.reason.code", fields, [`udp.port==${one.ports.control},rtcp`]);
  expect(distinct(rows.map((row) => Object.values(row).join(" ").trim()))).toEqual(["3 6 1", "6 6 1"]);
});
