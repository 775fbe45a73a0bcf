import { afterAll, beforeAll, expect, it } from "vitest";
import { Capture } from "../support/capture.ts";
import { Handsets } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";

// Apart from the default range, so that no other stack's packets are captured.
const mediaPorts = "21000-21099";
let stack: TestStack;
let capture: Capture;
let uris: Record<string, string>;
let read: (filter: string, ...fields: string[]) => Promise<Record<string, string>[]>;

beforeAll(async () => {
  stack = await TestStack.start({ mediaPorts });
  capture = await Capture.start(`port ${stack.sipPort} or udp portrange ${mediaPorts}`);
  const handsets = new Handsets(stack);
  const talker = await handsets.add("talker", { user: { displayName: "Driver" } });
  const waiting = await handsets.add("waiting", { transport: "tcp", floorProtocol: "TBCP" });
  const chief = await handsets.add("chief", { user: { displayName: "Dispatcher", floorPriority: 3 } });
  const plain = await handsets.add("plain", { queuing: false });
  uris = { talker: talker.client.uri, waiting: waiting.client.uri, chief: chief.client.uri };

  await handsets.call([talker, waiting, chief, plain]);
  await talker.session.play(tone(437, 200));
  await plain.session.press();
  const turn = waiting.session.press();
  await waiting.told("queued 1");
  await chief.session.press({ priority: "pre-emptive" });
  await chief.session.play(tone(600, 200));
  await chief.session.release();
  await turn;
  await waiting.session.release();
  await plain.client.call(stack.uri("nobody")).catch(() => undefined);
  await handsets.close();
  await capture.stop();

  // Only SIP's port is named: tshark finds the media and the floor packets from our SDP.
  const decodeAs = [`udp.port==${stack.sipPort},sip`, `tcp.port==${stack.sipPort},sip`];
  read = (filter, ...fields) => capture.read(filter, fields, decodeAs);
});
afterAll(async () => {
  await capture?.discard();
  await stack?.stop();
});

const distinct = (rows) => [...new Set(rows.map((row) => Object.values(row).join(" ").trim()))].toSorted();

it("decodes every packet as SIP, STUN, RTP or RTCP", async () => {
  // On a busy machine the kernel repeats a TCP segment, and tshark decodes only the first copy.
  const undecoded = "(udp or tcp.len > 4) and not (sip or stun or rtp or rtcp or tcp.analysis.retransmission)";
  expect(await read(undecoded, "frame.number", "frame.protocols", "_ws.col.Info")).toEqual([]);
  expect(distinct(await read("sip.Method", "sip.Method"))).toEqual(["ACK", "BYE", "INVITE", "PUBLISH", "REGISTER"]);
  expect(distinct(await read("sip.Status-Code >= 200", "sip.Status-Code"))).toEqual(
    expect.arrayContaining(["200", "401", "404"]),
  );
});

it("has no expert warning on any of them", async () => {
  // The receipt for such a repeat, a D-SACK, is a warning about the kernel's TCP and may ride on a SIP message.
  const doubtful =
    "(sip or rtp or rtcp) and ((_ws.expert.severity >= warning and not tcp.options.sack.dsack) or _ws.malformed or rtcp.length_check == 0)";
  expect(await read(doubtful, "frame.number", "frame.protocols", "_ws.expert.message")).toEqual([]);
});

it("reads speech and its floor control from each description", async () => {
  const descriptions = await read("sdp", "sdp.media.media", "sdp.media.proto");
  expect(descriptions.length).toBeGreaterThanOrEqual(8);
  expect(distinct(descriptions)).toEqual(["audio,application RTP/AVP,udp"]);
});

it("reads the story of the floor from the PoC1 packets", async () => {
  const poc = (subtype, ...fields) =>
    read(
      `rtcp.app.name == "PoC1" and rtcp.app.subtype == ${subtype}`,
      ...fields.map((field) => `rtcp.app.poc1.${field}`),
    );
  // Request, Granted, Taken, Deny, Release, Idle, Revoke, Queue Status Response.
  expect(distinct(await read('rtcp.app.name == "PoC1"', "rtcp.app.subtype"))).toEqual([
    "0",
    "1",
    "2",
    "3",
    "4",
    "5",
    "6",
    "9",
  ]);
  expect(distinct(await poc(1, "stt"))).toEqual(["30"]);
  expect(distinct(await poc(2, "sip.uri", "disp.name"))).toEqual([
    `${uris.chief} Dispatcher`,
    `${uris.talker} Driver`,
    uris.waiting,
  ]);
  expect(distinct(await poc(3, "reason.code"))).toEqual(["1"]);
  expect(distinct(await poc(6, "reason.code"))).toEqual(["4"]);
  expect(distinct(await poc(9, "qsresp.priority", "qsresp.position"))).toContain("1 1");
});
