import { createClient } from "@talkburst/client";
import { until } from "@talkburst/runtime/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { LOOPBACK, StandIn } from "./sipp/server/stand-in.ts";

// The scenarios follow the text of the PoC Control Plane, and no part of our server runs here.

const GROUP = "sip:crew@poc.test";
const AUTO = "Answer-Mode: Auto";
const MANUAL = "Answer-Mode: Manual;Require";
const OVERRIDE = "Priv-Answer-Mode: Auto";

async function scene(options = {}) {
  const server = await StandIn.open();
  const client = createClient({
    uri: "sip:ann@poc.test",
    displayName: "Ann",
    password: "correct horse",
    instance: "urn:uuid:00000000-0000-4000-8000-000000000001",
    language: "de",
    server: { host: LOOPBACK, port: server.port },
    ...options,
    // SIPp takes a late retransmission for a wrong message.
    timers: { roundTripMs: 2000, ...options.timers },
  });
  onTestFinished(async () => {
    await client.close();
    server.close();
  });
  return { server, client };
}

/** The client sends an alert, whose Via tells where SIPp can reach it. */
async function reachable(options) {
  const { server, client } = await scene(options);
  const trace = await server.play("alert", {}, async () => {
    expect((await client.alert("sip:bo@poc.test", { text: "Call me back" })).status).toBe(200);
  });
  const clientPort = Number(/^Via: \S+ [\d.]+:(\d+)/m.exec(trace)[1]);
  return { client, play: (scenario, performance, user) => server.play(scenario, { ...performance, clientPort }, user) };
}

describe("the client registers with SIPp", () => {
  const options = { dispatcher: true, advertisements: true, answerMode: "manual", barAlerts: true };

  it("answers a digest challenge, publishes its settings, and removes them before it de-registers", async () => {
    const { server, client } = await scene(options);
    const trace = await server.play("enrolment", { calls: 2 }, async () => {
      await client.register();
      await client.unregister();
    });
    expect(trace.match(/^(REGISTER|PUBLISH)/gm)).toEqual(["REGISTER", "REGISTER", "PUBLISH", "PUBLISH", "REGISTER"]);
  });

  it("is refused with a wrong password", async () => {
    const { server, client } = await scene({ ...options, password: "wrong horse" });
    await server.play("enrolment", {}, () => expect(client.register()).rejects.toMatchObject({ status: 403 }));
  });
});

describe("the client calls SIPp", () => {
  it("calls a pre-arranged group with all that a user can ask for, refreshes, holds and leaves", async () => {
    const { server, client } = await scene();
    await server.play("call", { keys: { dispatch: ";dispatch=sub-group" } }, async (traced) => {
      const rung = [];
      const session = await client.call(GROUP, {
        answer: "override",
        qoe: { profile: "government-use", wpsLevel: 2 },
        subject: "Fire in hall 3",
        alertInfo: ["http://poc.test/siren.wav"],
        callInfo: [{ uri: "http://poc.test/ann.png", purpose: "icon" }],
        media: [{ type: "image/png", content: new TextEncoder().encode("PNG"), disposition: "icon" }],
        onRinging: (ringing) => rung.push(ringing),
      });
      const identity = `sip:s1@${LOOPBACK}:${server.port};session=prearranged;dispatch=sub-group`;
      expect(rung).toEqual([{ identity, dispatch: "sub-group", warning: undefined }]);
      expect(session).toMatchObject({ identity, role: "fleet-member", confirmed: false, warning: { code: 103 } });
      await traced(/^UPDATE /m);
      await session.hold();
      await session.resume();
      await session.hangUp();
    });
  });

  it("dispatches to the entire group, and holds by re-INVITE where there is no UPDATE", async () => {
    const { server, client } = await scene({ dispatcher: true });
    await server.play("dispatch", { keys: { dispatch: ";dispatch=entire-group" } }, async () => {
      const session = await client.dispatch(GROUP);
      expect(session).toMatchObject({ dispatch: "entire-group", role: "dispatcher", confirmed: true });
      await session.hold();
      await session.hangUp();
    });
  });

  it("cancels an anonymous call that offers TBCP and requires manual answer", async () => {
    const { server, client } = await scene({ floorProtocol: "TBCP" });
    const giveUp = new AbortController();
    const options = { anonymous: true, answer: "manual", signal: giveUp.signal, onRinging: () => giveUp.abort() };
    await server.play("cancel", {}, () => expect(client.call(GROUP, options)).rejects.toThrow("aborted"));
  });

  it("reports a refusal with its warning", async () => {
    const { server, client } = await scene();
    const refusal = { code: "refused", status: 486, warning: { code: 102, text: "Too many participants" } };
    await server.play("refusal", {}, () => expect(client.call(GROUP)).rejects.toMatchObject(refusal));
  });

  it.each([
    ["a header", { language: "fr" }, {}, /Failed regexp match.*\^ \*de\$/s],
    ["its offer", { floorProtocol: "TBCP" }, {}, /Failed regexp match.*i=speech/s],
    ["a header too many", {}, { answer: "override" }, /Regexp matched but should not/],
  ])("fails the same scenario when it is wrong in %s", async (_, options, callOptions, complaint) => {
    const { server, client } = await scene(options);
    const played = server.play("refusal", {}, () => client.call(GROUP, callOptions).catch(() => {}));
    await expect(played).rejects.toThrow(complaint);
  });

  it("calls by REFER over a pre-established session, leaves, is rung by re-INVITE, and releases it", async () => {
    const { server, client } = await scene();
    // A Connect to a pre-arranged session, with the session identity as its only item.
    const connect = Buffer.concat([
      Buffer.from("8fcc000811111111506f433120000300010f", "hex"),
      Buffer.from("sip:s0@poc.test\0\0\0"),
    ]);
    const heard = [];
    server.plane.on("message", (bytes) => heard.push(bytes.toString("hex")));
    await server.play("pre-established", {}, async (traced) => {
      const standing = await client.preEstablish();
      const rung = [];
      const calling = client.call(GROUP, { onRinging: (ringing) => rung.push(ringing) });
      const [, floorPort] = await traced(
        /^m=application (\d+).*received[^\n]*\s+SIP\/2.0 200(?:[^\n]+\n)+?CSeq: 2 NOTIFY/ms,
      );
      server.plane.send(connect, Number(floorPort), LOOPBACK);
      const first = await calling;
      expect(first).toMatchObject({ identity: "sip:s0@poc.test", type: "prearranged", preEstablished: true });
      expect(rung).toHaveLength(1);
      await until("the Ack", () => heard.some((packet) => /^87cc0003.{8}506f433178000000$/.test(packet)));

      const [invitation] = await Promise.all([client.next("invitation"), first.hangUp()]);
      const second = await invitation.accept();
      expect(second).toMatchObject({ group: { uri: GROUP }, caller: { displayName: "Bo" }, preEstablished: true });
      await traced(/^CSeq: 3 ACK/m);
      await standing.release();
    });
  });
});

describe("SIPp invites the client", () => {
  const dispatching = { dispatch: ";dispatch=entire-group" };
  const toDispatcher = "Accept-Contact: *;+g.poc.dispatcher;require;explicit";
  const roles = [
    ["as the dispatcher", { dispatcher: true }, `${AUTO}\n${toDispatcher}`, "dispatcher"],
    ["as a fleet member", { dispatcher: true }, AUTO, "fleet-member"],
  ];

  /** What a scenario needs to invite in a role, and to check the client's Contact. */
  function inRole(asks, role) {
    return { fields: { asks, ...(role === "dispatcher" && { role: "{{as-dispatcher}}" }) }, keys: role && dispatching };
  }

  it.each([
    ["when both ends say so", { answerMode: "auto" }, AUTO, undefined],
    ["on an override", { answerMode: "manual" }, OVERRIDE, undefined],
    ...roles,
  ])("answers automatically %s (6.2.1.2)", async (_, options, asks, role) => {
    const { client, play } = await reachable(options);
    await play("automatic-answer", inRole(asks, role), async () => {
      const session = await client.next("session");
      const caller = { uri: "sip:bo@poc.test", displayName: "Bo" };
      expect(session).toMatchObject({ type: "prearranged", group: { uri: GROUP }, caller, role });
      expect((await until("the BYE", () => session.ending)).reason).toBe("remote");
    });
  });

  it.each([
    ["when that is required", { answerMode: "auto" }, MANUAL, undefined],
    ...roles.map(([name, options, ...rest]) => [name, { ...options, answerMode: "manual" }, ...rest]),
  ])("rings and answers by hand %s (6.2.1.3)", async (_, options, asks, role) => {
    const { client, play } = await reachable(options);
    await play("manual-answer", inRole(asks, role), async () => {
      const invitation = await client.next("invitation");
      expect(invitation).toMatchObject({ role, dispatch: role && "entire-group" });
      await invitation.accept();
    });
  });

  it.each([
    [480, "is declined", {}, (invitation) => invitation.decline()],
    [408, "rings out", { ringingMs: 50 }, () => {}],
  ])("says %i to an invitation that %s (6.2.1.3 step 10)", async (status, _, timers, act) => {
    const { client, play } = await reachable({ answerMode: "manual", timers });
    await play("unanswered", { fields: { asks: AUTO, status } }, () => client.next("invitation").then(act));
  });

  const g729 = { payload_type: "18", codec: "G729" };
  it.each([
    [403, "an override that it does not support", { supportsOverride: false }, OVERRIDE, {}],
    [403, "a manual answer that it does not support", { supportsManual: false }, MANUAL, {}],
    [488, "a foreign codec", {}, AUTO, g729],
    [488, "a foreign codec, before it would ring", {}, MANUAL, g729],
  ])("refuses with %i %s", async (status, _, options, asks, keys) => {
    const { client, play } = await reachable(options);
    await play("unacceptable", { fields: { asks, status }, keys }, async () => {});
    expect(client.sessions).toEqual([]);
  });
});

it("the client sends SIPp an alert, and gets one", async () => {
  const { client, play } = await reachable();
  await play("alerted", {}, async () => {
    expect((await client.next("alert")).from).toEqual({ uri: "sip:bo@poc.test", displayName: "Bo" });
  });
});
