import { PCMA, PCMU } from "@talkburst/sdp";
import { createCancel, tagOf } from "@talkburst/sip";
import { afterEach, describe, expect, it } from "vitest";
import { MAX_SESSIONS } from "../settings.ts";
import { sdpIn } from "../signalling/poc-headers.ts";
import { GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { speechIn } from "../testing/scripted-relay.ts";

async function registered(options) {
  const scene = await Scene.set(options);
  await scene.register();
  return scene;
}

async function ringing(options) {
  const scene = await registered({ answerMode: "manual", ...options });
  const invite = scene.invitation();
  scene.server.send(invite);
  const [invitation, provisional] = await Promise.all([
    scene.client.next("invitation"),
    scene.server.responseTo(invite, 180),
  ]);
  return { scene, invite, invitation, provisional };
}

afterEach(strikeScenes);

describe("being invited", () => {
  it("answers automatically, as the refresher, with the first codec that it has (6.2.1.2)", async () => {
    const scene = await registered({ codecs: ["PCMU", "PCMA"] });
    const amr = { payloadType: 100, codec: { name: "AMR", clockRate: 8000, channels: 1, fmtp: "" } };
    const timer = [
      ["Supported", "timer"],
      ["Session-Expires", 600],
    ];
    const { session, answer } = await scene.invite(timer, scene.relay.sdp([amr, PCMA, PCMU]));
    expect(session).toMatchObject({
      identity: IDENTITY,
      group: { uri: GROUP, displayName: "Crew" },
      caller: { uri: "sip:bo@example.org", displayName: "Bo" },
      codec: { name: "PCMA" },
    });
    expect(speechIn(answer).formats).toEqual([PCMA]);
    expect(answer.headers.get("session-expires")).toBe("600;refresher=uas");
    expect(answer.headers.get("require")).toBe("timer");
    expect(answer.headers.get("contact")).toContain(";+g.poc.talkburst");
  });

  it("answers MBCP with plain TBCP when that is all it speaks", async () => {
    const { answer } = await (await registered({ floorProtocol: "TBCP", queuing: false })).invite();
    expect(sdpIn(answer)).toContain("queuing=0");
    expect(sdpIn(answer)).not.toMatch(/label|floorid|multimedia/);
  });

  it("does not show a caller who asked for privacy (6.2.1.1 step 5)", async () => {
    expect((await (await registered()).invite([["Privacy", "id"]])).session.caller).toBeUndefined();
  });

  it.each([
    ["auto", "Answer-Mode", "Manual;Require", false, 180],
    ["manual", "Answer-Mode", "Auto", false, 180],
    ["manual", "Priv-Answer-Mode", "Auto", false, 200],
    ["auto", "Priv-Answer-Mode", "Auto", true, 180],
    ["auto", "Answer-Mode", "Auto", true, 200],
  ])(
    "set to %s, given %s: %s, in a session: %s, sends %i (6.2.1.2, 6.2.1.3)",
    async (answerMode, name, value, busy, status) => {
      const scene = await registered({ answerMode });
      if (busy) await scene.call();
      const invite = scene.invitation([[name, value]]);
      scene.server.send(invite);
      const response = await scene.server.responseTo(invite, 180);
      expect(response.status).toBe(status);
      if (status === 200) scene.acknowledge(response);
    },
  );

  it("rings until it is accepted", async () => {
    const { scene, invite, invitation, provisional } = await ringing();
    expect(invitation.caller.displayName).toBe("Bo");
    const session = await invitation.accept();
    const answer = await scene.server.responseTo(invite);
    expect([answer.status, tagOf(answer.to)]).toEqual([200, tagOf(provisional.to)]);
    scene.acknowledge(answer);
    invitation.decline();
    expect(await invitation.accept()).toBe(session);
  });

  it("declines with 480 (6.2.1.3 step 10)", async () => {
    const { scene, invite, invitation } = await ringing();
    invitation.decline();
    expect((await scene.server.responseTo(invite)).status).toBe(480);
    await expect(invitation.accept()).rejects.toMatchObject({ code: "closed" });
  });

  it("gives up with 408 (6.2.1.3 step 10)", async () => {
    const scene = await registered({ answerMode: "manual", timers: { ringingMs: 20 } });
    const withdrawn = scene.client.next("invitation").then((invitation) => invitation.next("withdrawn"));
    expect((await scene.server.ask(scene.invitation())).status).toBe(408);
    expect(await withdrawn).toEqual({ reason: "timeout" });
  });

  it("stops ringing at a CANCEL (RFC 3261 9.2)", async () => {
    const { scene, invite, invitation } = await ringing();
    const withdrawn = invitation.next("withdrawn");
    expect((await scene.server.ask(createCancel(invite))).status).toBe(200);
    expect((await scene.server.responseTo(invite)).status).toBe(487);
    expect(await withdrawn).toEqual({ reason: "cancelled" });
    await expect(invitation.accept()).rejects.toThrow("it was withdrawn (cancelled)");
  });

  it("starts no session when a CANCEL comes while it answers", async () => {
    const scene = await registered({ transport: "tcp" });
    const invite = scene.invitation();
    scene.server.send(invite, createCancel(invite));
    expect((await scene.server.responseTo(invite)).status).toBe(487);
    await scene.sync();
    expect(scene.client.sessions).toEqual([]);
  });

  it("goes on when a CANCEL crosses its 200", async () => {
    const scene = await registered();
    const { invite, session } = await scene.invite();
    expect((await scene.server.ask(createCancel(invite))).status).toBe(200);
    expect(session.ending).toBeUndefined();
  });

  it.each([
    ["no common codec", (sdp) => sdp.replace("PCMU/8000", "G722/8000"), "none of the codecs"],
    ["no floor control", (sdp) => sdp.slice(0, sdp.indexOf("m=application")), "no speech with floor control"],
    ["another address family", (sdp) => sdp.replaceAll("IP4 127.0.0.1", "IP6 ::1"), "media cannot go"],
    ["broken SDP", () => "nonsense", "does not start with v=0"],
  ])("refuses %s with 488 and the cause (6.2.1.2 step 1)", async (_, spoil, cause) => {
    const scene = await registered();
    const response = await scene.server.ask(scene.invitation([], spoil(scene.relay.sdp())));
    expect([response.status, response.headers.get("warning")]).toEqual([488, expect.stringContaining(cause)]);
  });

  it("refuses too short an interval with 422 (RFC 4028 section 9)", async () => {
    const scene = await registered();
    const timer = [
      ["Supported", "timer"],
      ["Session-Expires", 30],
    ];
    const response = await scene.server.ask(scene.invitation(timer));
    expect([response.status, response.headers.get("min-se")]).toEqual([422, "90"]);
  });

  it("is busy beyond its limit of sessions", async () => {
    const scene = await registered({ transport: "tcp", answerMode: "manual" });
    for (let count = 0; count < MAX_SESSIONS; count++) scene.server.send(scene.invitation());
    expect((await scene.server.ask(scene.invitation())).status).toBe(486);
  });

  it("holds its BYE back until the ACK (RFC 3261 15)", async () => {
    const scene = await registered();
    scene.client.on("session", (session) => void session.hangUp());
    const answer = await scene.server.ask(scene.invitation());
    await scene.sync();
    expect(scene.server.requests.all.map(({ method }) => method)).toEqual(["REGISTER"]);
    scene.acknowledge(answer);
    await scene.server.expect("BYE");
  });

  it("hangs up when its 200 is never acknowledged (RFC 3261 13.3.1.4)", async () => {
    const scene = await registered({ timers: { roundTripMs: 30 } });
    scene.server.send(scene.invitation());
    const session = await scene.client.next("session");
    await scene.server.expect("BYE");
    expect(session.ending.reason).toBe("failed");
  });

  it("refuses what it does not know (RFC 3261 8.2)", async () => {
    const scene = await registered();
    const status = async (request) => (await scene.server.ask(request)).status;
    expect(await status(scene.dialog("a", undefined)("SUBSCRIBE"))).toBe(405);
    expect(await status(scene.invitation([["Require", "100rel"]]))).toBe(420);
    expect(await status(scene.dialog("b", "gone")("BYE"))).toBe(481);
    expect(await status(createCancel(scene.invitation()))).toBe(481);
  });
});
