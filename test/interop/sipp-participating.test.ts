import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Capture } from "../support/capture.ts";
import { Handsets } from "../support/handsets.ts";
import { usersMay } from "../support/rules.ts";
import { headerOf, received } from "../support/sipp.ts";
import { contactOf, SippClient } from "../support/sipp-client.ts";
import { TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";

// Apart from the default range, so that no other stack's packets are captured.
const mediaPorts = "21100-21199";
const [POC, GROUP_AD] = ["+g.poc.talkburst", "+g.poc.groupad"];
const PACKETS_A_BURST = 10;
let stack: TestStack;
let handsets: Handsets;
let capture: Capture;
let count = 0;
/** What tshark is to find in the floor packets to and from one port. */
const stories = [];

beforeAll(async () => {
  stack = await TestStack.start({ mediaPorts, endOfMediaTime: "6s" });
  handsets = new Handsets(stack);
  capture = await Capture.start(`port ${stack.sipPort} or udp portrange ${mediaPorts}`);
});
afterEach(() => handsets.close());
afterAll(async () => {
  await capture?.discard();
  await stack?.stop();
});

const bare = (uri) => uri.replace(/;.*/, "");
const lastReport = (trace) => received(trace, "NOTIFY").at(-1).split("\r\n\r\n")[1];
const overriddenBy = (uri) => ({ access: { rules: [usersMay([uri], "allow-manual-answer-override")] } });

async function unregistered(fields = {}) {
  const client = await SippClient.create(stack, `sipp-${++count}`, fields);
  onTestFinished(() => client.close());
  return client;
}

async function registered(fields = {}, tags = `;${POC}`) {
  const client = await unregistered(fields);
  await client.request("register", { tags });
  return client;
}

const publish = (client, mode) => client.request("publish", { answer_mode: mode });
const preEstablish = (client) => client.setUp(stack.uri("poc-factory"), "; imp_mb_req=1");

async function speak(session) {
  expect(await session.press()).toMatchObject({ outcome: "granted" });
  await session.play(tone(437, 20 * PACKETS_A_BURST));
  await session.release();
}

describe("SIPp as a PoC Client", () => {
  it("registers a flow, and publishes and refreshes its settings (6.1.1, 6.1.2)", async () => {
    const client = await unregistered();
    const early = await publish(client, "manual");
    expect(early).toMatch(/^SIP\/2.0 500 .*Warning: 399 \S+ "131 /s);
    expect(headerOf(early, "Retry-After")).toMatch(/^\d+/);

    const binding = await client.request("register", { tags: `;${POC}` });
    expect(headerOf(binding, "Require")).toBe("outbound");
    expect(headerOf(binding, "Contact")).toContain(";reg-id=1");

    const published = await publish(client, "manual");
    expect(published).toMatch(/^SIP\/2.0 200 .*Expires: 600/s);
    const keys = { entity_tag: headerOf(published, "SIP-ETag") };
    const refreshed = await client.request("republish", keys);
    expect(refreshed).toMatch(/^SIP\/2.0 200 .*SIP-ETag: /s);
    expect(headerOf(refreshed, "SIP-ETag")).not.toBe(keys.entity_tag);
    expect(await client.request("republish", keys)).toMatch(/^SIP\/2.0 412 /);
  });

  it("calls, leaves and is called in both answer modes over one pre-established session, and releases it", async () => {
    const client = await registered();
    const peer = await handsets.add("peer", { user: { displayName: "Peer" } });
    const group = await stack.putGroup("crew", [client.name, peer.name], { displayName: "Crew" });
    const { answer, plane, run } = await preEstablish(client);
    expect(headerOf(answer, "Contact")).toContain(";isfocus");
    expect(contactOf(answer)).not.toContain("session=");
    const isHeard = async (session) => {
      const before = plane.packets;
      await speak(session);
      await until("the burst", () => plane.packets === before + PACKETS_A_BURST);
    };

    expect(lastReport(await run("refer", { refer_to: `${group};session=prearranged` }))).toMatch(/^SIP\/2.0 200 /);
    expect(await plane.upTo("granted")).toEqual(["connect", "granted"]);
    await peer.told(`taken ${client.uri}`);
    const left = peer.session;
    expect(lastReport(await run("refer", { refer_to: `${left.identity};method=BYE` }))).toMatch(/^SIP\/2.0 200 /);
    await until("the peer to be alone", () => left.ending);

    const automatic = await peer.client.call(group);
    expect(await plane.upTo("connect")).not.toContain("disconnect");
    await isHeard(automatic);
    await automatic.hangUp();
    expect(await plane.upTo("disconnect")).toContain("taken");

    await publish(client, "manual");
    const [invitation] = received(await run("ring", {}, () => peer.client.invite(client.uri)), "INVITE");
    expect(bare(contactOf(invitation))).toBe(bare(peer.session.identity));
    expect(contactOf(invitation)).toContain(";session=1-1");
    for (const name of ["Referred-By", "P-Asserted-Identity"])
      expect(headerOf(invitation, name)).toContain(peer.client.uri);
    await plane.upTo("taken");
    await isHeard(peer.session);

    await run("bye");
    await until("the release to end the session", () => peer.session.ending);
    const crew = { "sdes.grp.id": group, "sdes.grp.dn": "Crew", "session.type": "3", "add.ind.mao": "0" };
    stories.push({
      port: plane.floorPort,
      kinds: ["Connect", "Ack 15 0", "Disconnect", "Ack 11"],
      connects: [
        { ...crew, "sdes.sess.id": bare(left.identity) },
        { ...crew, "sdes.sess.id": bare(automatic.identity), "sdes.a.id": peer.client.uri, "sdes.a.dn": "Peer" },
      ],
    });
  });

  it("has its manual answer overridden, and may still say that it is busy", async () => {
    const chief = await handsets.add("chief");
    const client = await registered(overriddenBy(chief.client.uri));
    await publish(client, "manual");
    const { plane } = await preEstablish(client);
    const taken = await chief.client.invite(client.uri, { answer: "override" });
    await plane.upTo("taken");
    await taken.hangUp();
    await plane.upTo("disconnect");

    plane.reason = 1;
    const refused = await chief.client.invite(client.uri, { answer: "override" }).catch((error) => error);
    await plane.upTo("connect");
    // The caller is answered unconfirmed, unless the Ack is quicker.
    await until("the call to fail", () => refused.status === 486 || refused.ending);
    const connect = { "sdes.a.id": chief.client.uri, "session.type": "1", "add.ind.mao": "1" };
    stories.push({
      port: plane.floorPort,
      kinds: ["Connect", "Ack 15 0", "Disconnect", "Ack 11", "Ack 15 1"],
      connects: [{ ...connect, "sdes.sess.id": bare(taken.identity) }, connect],
    });
  });

  it("overrides another's manual answer by a header of Refer-To", async () => {
    const client = await registered();
    const peer = await handsets.add("peer", { answerMode: "manual", user: overriddenBy(client.uri) });
    const { plane, run } = await preEstablish(client);
    const trace = await run("refer", { refer_to: `${peer.client.uri}?Priv-Answer-Mode=Auto` });
    expect(lastReport(trace)).toMatch(/^SIP\/2.0 200 /);
    expect(await plane.upTo("granted")).toEqual(["connect", "granted"]);
    await peer.told(`taken ${client.uri}`);
    await run("bye");
  });

  it("is refused with 134 by its own barring, and with 133 by the callee's", async () => {
    const stranger = await handsets.add("stranger");
    const only = (uri) => [{ parties: [uri] }];
    const choosy = await handsets.add("choosy", { user: { access: { incoming: only(stranger.client.uri) } } });
    const client = await registered({ access: { outgoing: only(choosy.client.uri) } });
    const { plane, run } = await preEstablish(client);
    const [refusal] = received(await run("refer", { refer_to: stranger.client.uri }), "SIP/2.0");
    expect(refusal).toMatch(/^SIP\/2.0 403 .*Warning: 399 \S+ "134 /s);
    expect(lastReport(await run("refer", { refer_to: choosy.client.uri }))).toMatch(
      /^SIP\/2.0 403 .*Warning: 399 \S+ "133 /s,
    );
    await run("bye");
    expect(plane.floor).toEqual([]);
  });

  it("sends and gets an alert and an advertisement", async () => {
    const client = await registered({}, `;${POC};${GROUP_AD}`);
    const peer = await handsets.add("peer", { advertisements: true });
    const group = await stack.putGroup("lounge", [client.name, peer.name], { type: "chat" });

    const alerted = peer.client.next("alert");
    const alert = { target: peer.client.uri, feature: POC, type: "text/plain", content: "Call me" };
    expect(await client.request("page", alert)).toMatch(/^SIP\/2.0 200 /);
    expect(await alerted).toMatchObject({ from: { uri: client.uri }, text: "Call me\r\n" });

    const advertised = peer.client.next("advertisement");
    const type = "application/vnd.poc.group-advertisement+xml";
    const entry = `<group type="dialed-in"><uri>${group}</uri></group>`;
    const content = `<group-advertisement xmlns="urn:oma:xml:poc:group-advertisement">${entry}</group-advertisement>`;
    expect(await client.request("page", { target: group, feature: GROUP_AD, type, content })).toMatch(/^SIP\/2.0 202 /);
    expect(await advertised).toMatchObject({ from: { uri: client.uri }, groups: [{ uri: group, type: "chat" }] });

    const reply = await client.paged(() => peer.client.alert(client.uri, { text: "Here I am" }));
    expect(headerOf(reply, "Accept-Contact")).toBe(`*;${POC};require;explicit`);
    expect(headerOf(reply, "P-Asserted-Identity")).toContain(peer.client.uri);
    expect(reply).toContain("\r\n\r\nHere I am");
    const notice = await client.paged(() => peer.client.advertise(client.uri, { groups: [group] }));
    expect(headerOf(notice, "Accept-Contact")).toBe(`*;${GROUP_AD};require;explicit`);
    expect(headerOf(notice, "Content-Type")).toContain(type);
    expect(notice).toContain(`<uri>${group}</uri>`);
  });

  it("leaves the service by registering without the feature tag, and still gets advertisements (6.1.1.2)", async () => {
    const client = await registered({}, `;${POC};${GROUP_AD}`);
    const peer = await handsets.add("peer");
    const keys = { entity_tag: headerOf(await publish(client, "automatic"), "SIP-ETag") };
    expect(headerOf(await client.request("register", { tags: `;${GROUP_AD}` }), "Contact")).toContain("expires=600");

    await expect(peer.client.invite(client.uri)).rejects.toMatchObject({ status: 480 });
    await expect(peer.client.alert(client.uri)).rejects.toMatchObject({ status: 480 });
    expect(await client.request("republish", keys)).toMatch(/^SIP\/2.0 412 /);
    expect(await publish(client, "automatic")).toMatch(/^SIP\/2.0 500 .*"131 /s);
    const groups = [stack.uri("lounge")];
    expect(await client.paged(() => peer.client.advertise(client.uri, { groups }))).toContain(groups[0]);
  });

  it("gets the speech of only one of its two sessions, and the floor messages of both", async () => {
    const client = await registered();
    const enter = async (label) => {
      const talker = await handsets.add(label);
      const group = await stack.putGroup(`${label}-chat`, [client.name, talker.name], { type: "chat" });
      const session = await talker.client.join(group);
      const { plane, run } = await client.setUp(`${group};session=chat`);
      await plane.upTo("idle");
      return { session, plane, run };
    };
    const [first, second] = [await enter("first"), await enter("second")];

    await first.session.press();
    const long = first.session.play(tone(600, 20_000));
    await until("the first session's speech", () => first.plane.packets > 0);
    await speak(second.session);
    expect(await second.plane.upTo("idle")).toEqual(["taken", "idle"]);
    expect(second.plane.packets).toBe(0);

    await Promise.all([first.session.release(), long]);
    await first.plane.upTo("idle");
    await speak(second.session);
    await until("the second session's speech", () => second.plane.packets === PACKETS_A_BURST);
    for (const { run } of [first, second]) await run("bye");
  });
});

describe("tshark, on all of that", () => {
  // Only SIP's port is named: tshark finds the media and the floor packets from the SDP.
  const read = (filter, ...fields) => capture.read(filter, fields, [`udp.port==${stack.sipPort},sip`]);
  /** A packet is repeated when its answer is slow. */
  const distinct = (rows) => [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()];

  beforeAll(() => capture.stop());

  it("decodes every packet as SIP, STUN, RTP or RTCP, with no expert warning", async () => {
    const doubtful = "not (sip or stun or rtp or rtcp) or _ws.expert.severity >= warning or _ws.malformed";
    expect(await read(doubtful, "frame.protocols", "_ws.col.Info", "_ws.expert.message")).toEqual([]);
    const methods = distinct(await read("sip.Method", "sip.Method")).map((row) => row["sip.Method"]);
    expect(methods.toSorted()).toEqual(["ACK", "BYE", "INVITE", "MESSAGE", "NOTIFY", "PUBLISH", "REFER", "REGISTER"]);
  });

  it("reads each Connect, Disconnect and Ack, with a right length and no expert message", async () => {
    const texts = ["a.id", "a.dn", "sess.id", "grp.dn", "grp.id"].map((name) => `sdes.${name}`);
    const connectFields = ["session.type", "add.ind.mao", ...texts];
    const poc = (name) => `rtcp.app.poc1.${name}`;
    const rows = await read(
      'rtcp.app.name == "PoC1" and rtcp.app.subtype in {7, 11, 15}',
      ...["udp.port", "rtcp.app.subtype", "rtcp.length_check", "_ws.expert.message"],
      ...["ack.subtype", "ack.reason.code", ...connectFields.map((name) => `conn.${name}`)].map(poc),
    );
    const verdicts = rows.map((row) => [row["rtcp.length_check"], row["_ws.expert.message"]]);
    expect(distinct(verdicts)).toEqual([["1", ""]]);

    const nameOf = (row) =>
      ({ 15: "Connect", 11: "Disconnect" })[row["rtcp.app.subtype"]] ??
      `Ack ${row[poc("ack.subtype")]} ${row[poc("ack.reason.code")]}`.trim();
    const contentOf = (row) => Object.fromEntries(connectFields.map((name) => [name, bare(row[poc(`conn.${name}`)])]));
    expect(stories).toHaveLength(2);
    for (const { port, kinds, connects } of stories) {
      const own = rows.filter((row) => row["udp.port"].split(",").includes(String(port)));
      expect(new Set(own.map(nameOf))).toEqual(new Set(kinds));
      expect(distinct(own.filter((row) => nameOf(row) === "Connect").map(contentOf))).toMatchObject(connects);
    }
  });
});
