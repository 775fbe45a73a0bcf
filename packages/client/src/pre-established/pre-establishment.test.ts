import { PCMA } from "@talkburst/sdp";
import { afterEach, describe, expect, it } from "vitest";
import { MAX_PRE_ESTABLISHED } from "../poc-client.ts";
import { sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { GROUP, Scene, strikeScenes } from "../testing/scene.ts";
import { answerStanding, CONFERENCE, INVITING, StandingScene } from "../testing/standing-scene.ts";

const quick = { transport: "tcp", timers: { roundTripMs: 40 } };

afterEach(strikeScenes);

describe("a pre-established session", () => {
  it("is set up at the factory with an offer and no list, and released by BYE (6.1.3.2.1, 6.1.3.2.4)", async () => {
    const stage = await StandingScene.set({ qoe: "premium" });
    const { scene, standing, invite } = stage;
    expect([invite.uri, invite.headers.get("content-type")]).toEqual([
      "sip:poc-factory@example.org",
      "application/sdp",
    ]);
    expect(invite.headers.get("accept-contact")).toBe("*;+g.poc.talkburst;require;explicit");
    expect(sdpIn(invite)).toContain("a=poc-qoe:premium");
    expect(standing).toMatchObject({ established: true, session: undefined, codec: { name: "PCMU" } });
    expect(scene.client.sessions).toEqual([]);

    const session = await stage.invited();
    const [ended, releasing] = [standing.next("ended"), standing.release()];
    const bye = await scene.server.expect("BYE");
    scene.server.reply(bye, 200);
    await releasing;
    expect([bye.uri, await ended, session.ending]).toEqual([CONFERENCE, { reason: "local" }, { reason: "local" }]);
    expect((await scene.call()).session.preEstablished).toBe(false);
  });

  it("fails for good if the first INVITE is refused", async () => {
    const { client, server } = await Scene.set();
    const opening = client.preEstablish();
    server.reply(await server.expect("INVITE"), 503);
    await expect(opening).rejects.toMatchObject({ status: 503 });
  });

  it("is refreshed like any dialog (RFC 4028)", async () => {
    const { scene } = await StandingScene.set({}, [["Session-Expires", "1;refresher=uac"]]);
    expect((await scene.server.expect("UPDATE")).uri).toBe(CONFERENCE);
  });

  it("changes its codec and profile while it is free, and only then (6.1.4)", async () => {
    const stage = await StandingScene.set({ codecs: ["AMR", "PCMU"] });
    const { scene, standing } = stage;
    const modifying = standing.modify({ codecs: ["opus", "PCMA"], qoe: "professional" });
    const offer = await scene.updated(200, scene.relay.sdp([PCMA]));
    await modifying;
    // RFC 3264 8.3.2: 96 was AMR.
    expect(offer).toMatch(/poc-qoe:professional.*RTP\/AVP 97 8\r\n/s);
    expect(standing.codec.name).toBe("PCMA");

    const refused = standing.modify({ codecs: ["AMR"] });
    await scene.updated(488);
    await expect(refused).rejects.toMatchObject({ status: 488 });
    const session = await stage.invited();
    await expect(standing.modify({ qoe: "basic" })).rejects.toMatchObject({ code: "busy" });
    const holding = session.hold();
    expect(await scene.updated(200, scene.relay.sdp([PCMA]))).toContain("RTP/AVP 8\r\n");
    await holding;
  });

  it("follows the server to another relay, whose packets may overtake the ACK", async () => {
    const { scene, inDialog } = await StandingScene.set();
    const relay = await Scene.relay();
    const answer = await scene.server.ask(inDialog("INVITE", { headers: [["Contact", `<${CONFERENCE}>`]] }));
    await relay.aimAt(answer).tell(INVITING);
    await relay.speak(1);
    await scene.sync();
    const hearing = scene.client.next("session").then((session) => session.next("audio"));
    scene.server.send(inDialog("ACK", { body: sdpBody(relay.sdp()) }));
    expect([(await hearing).sequence, (await relay.expect("ack")).reason]).toEqual([1, 0]);
  });

  it("is set up again after a failure, until the server refuses for good", async () => {
    const stage = await StandingScene.set(quick);
    const { scene, standing } = stage;
    const session = await stage.invited();
    const [lost] = await Promise.all([standing.next("lost"), scene.server.ask(stage.inDialog("BYE"))]);
    expect([lost.reason, session.ending.reason, standing.established]).toEqual(["remote", "remote", false]);
    scene.server.reply(await scene.server.expect("INVITE"), 503);
    await scene.server.expect("ACK");
    const [invite] = await Promise.all([answerStanding(scene), standing.next("restored")]);
    expect((await stage.invited()).callId).toBe(invite.callId);

    await scene.server.ask(scene.dialog(invite.callId, invite.from.parameters.get("tag"))("BYE"));
    scene.server.reply(await scene.server.expect("INVITE"), 403);
    expect(await standing.next("ended")).toMatchObject({ reason: "failed", text: expect.stringContaining("403") });
  });

  it("lets a call go on demand when the server has forgotten it, and is set up again", async () => {
    const stage = await StandingScene.set(quick);
    const { scene, standing } = stage;
    const calling = scene.client.call(GROUP);
    await stage.referred(481);
    expect((await scene.take(calling)).session.preEstablished).toBe(false);
    await Promise.all([scene.updated(481), answerStanding(scene), standing.next("restored")]);
  });

  it("has a limit", async () => {
    const { client } = await Scene.set();
    for (let count = 0; count < MAX_PRE_ESTABLISHED; count++) client.preEstablish().catch(() => {});
    await expect(client.preEstablish()).rejects.toMatchObject({ code: "busy" });
  });
});
