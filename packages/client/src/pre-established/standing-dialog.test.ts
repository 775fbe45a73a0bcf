import { AckReason, Subtype } from "@talkburst/floor-protocol";
import { PCMA } from "@talkburst/sdp";
import { createCancel } from "@talkburst/sip";
import { afterEach, describe, expect, it } from "vitest";
import { sdpIn } from "../signalling/poc-headers.ts";
import { GROUP, IDENTITY, strikeScenes } from "../testing/scene.ts";
import { CONFERENCE, INVITING, StandingScene } from "../testing/standing-scene.ts";

const OTHER = { ...INVITING, sessionIdentity: "sip:s2@example.org;session=prearranged" };
const TAKEN = { kind: "taken", ackWanted: false, talkerSsrc: 7, uri: "sip:bo@example.org", displayName: "Bo" };
const DISCONNECT = { kind: "disconnect" };

/** The sequence numbers that the next session hears. */
function heardByNext(client) {
  const heard = [];
  client.once("session", (session) => session.on("audio", ({ sequence }) => heard.push(sequence)));
  return heard;
}

async function ringing(options) {
  const stage = await StandingScene.set({ answerMode: "manual", ...options });
  const { client, server } = stage.scene;
  const reinvite = stage.reinvite();
  const [invitation, provisional] = await Promise.all([client.next("invitation"), server.responseTo(reinvite, 180)]);
  return { stage, client, server, reinvite, invitation, provisional };
}

afterEach(strikeScenes);

describe("Connect and Disconnect", () => {
  it("begin and end a session, and are acknowledged each time", async () => {
    const stage = await StandingScene.set();
    const session = await stage.invited();
    expect(session).toMatchObject({ type: "prearranged", preEstablished: true, caller: { displayName: "Bo" } });
    expect(await stage.signal(INVITING)).toMatchObject({ subtype: Subtype.connect, reason: AckReason.accepted });
    expect(stage.scene.client.sessions).toEqual([session]);
    for (const _ of [1, 2]) expect((await stage.signal(DISCONNECT)).subtype).toBe(Subtype.disconnect);
    expect([session.ending, stage.standing.session]).toEqual([{ reason: "remote" }, undefined]);
    await expect(session.add("sip:cy@example.org")).rejects.toMatchObject({ code: "closed" });
    await expect(session.hold()).rejects.toMatchObject({ code: "closed" });
    expect(await stage.invited()).not.toBe(session);
  });

  it("imply the end of the last session when they name another", async () => {
    const stage = await StandingScene.set();
    const first = await stage.invited();
    const second = await stage.invited(OTHER);
    expect([first.ending, stage.scene.client.sessions]).toEqual([{ reason: "remote" }, [second]]);
    await first.hangUp();
    expect(second.ending).toBeUndefined();
  });

  it("lose nothing that comes just before or after a Connect", async () => {
    const { client, relay } = (await StandingScene.set()).scene;
    const heard = heardByNext(client);
    await Promise.all([relay.tell(TAKEN), relay.speak(1, { marker: true })]);
    await Promise.all([relay.tell(INVITING), relay.speak(2)]);
    await expect.poll(() => heard).toEqual([1, 2]);
    expect(client.sessions[0].talker.displayName).toBe("Bo");
  });

  it("keep the end of one session's burst out of the next", async () => {
    const stage = await StandingScene.set();
    const { client, relay } = stage.scene;
    const first = await stage.invited();
    await Promise.all([first.next("audio"), relay.speak(1)]);
    await stage.signal(DISCONNECT);
    const heard = heardByNext(client);
    await relay.speak(2);
    await relay.speak(3, { marker: true });
    await stage.scene.sync();
    await stage.signal(OTHER);
    await expect.poll(() => heard).toEqual([3]);
  });

  it.each([
    [{ barSessions: true }, false, AckReason.notAccepted],
    [{ answerMode: "manual" }, false, AckReason.notAccepted],
    [{ answerMode: "manual" }, true, AckReason.accepted],
    [{ supportsOverride: false }, true, AckReason.notAccepted],
  ])("with %j and override %s get the reason %i", async (options, manualAnswerOverride, reason) => {
    const stage = await StandingScene.set(options);
    expect((await stage.signal({ ...INVITING, manualAnswerOverride })).reason).toBe(reason);
    expect(stage.scene.client.sessions).toHaveLength(reason === AckReason.accepted ? 1 : 0);
  });

  it("get busy beyond maxSessions", async () => {
    const stage = await StandingScene.set({ maxSessions: 1 });
    await stage.scene.take(stage.scene.client.call(GROUP, { onDemand: true }));
    stage.scene.relay.aimAt(stage.invite);
    expect((await stage.signal(OTHER)).reason).toBe(AckReason.busy);
  });
});

describe("leaving", () => {
  it("is by REFER, and a Connect that is repeated does not revive the session (6.1.6.2)", async () => {
    const stage = await StandingScene.set({ timers: { roundTripMs: 60_000 } });
    const { client, server, relay } = stage.scene;
    const session = await stage.invited();
    const leaving = session.hangUp();
    const refer = await server.expect("REFER");
    expect([refer.uri, refer.headers.get("refer-to")]).toEqual([CONFERENCE, `<${IDENTITY};method=BYE>`]);
    expect((await stage.signal(INVITING)).reason).toBe(AckReason.notAccepted);
    server.reply(refer, 200);
    await leaving;
    await relay.tell(INVITING);
    await relay.tell({ kind: "granted", stopTalkingTime: 30 });
    const next = await stage.invited(OTHER);
    expect([session.ending, client.sessions, next.identity]).toEqual([
      { reason: "local" },
      [next],
      OTHER.sessionIdentity,
    ]);
    expect(next.floor).toBe("idle");
  });

  it("does not keep the user from being invited to that session again", async () => {
    const stage = await StandingScene.set({ transport: "tcp", timers: { roundTripMs: 40 } });
    const { client, relay } = stage.scene;
    await Promise.all([(await stage.invited()).hangUp(), stage.referred(200)]);
    await expect.poll(() => relay.tell(INVITING).then(() => client.sessions.length)).toBe(1);
  });

  it("falls back on BYE when the server cannot take the REFER", async () => {
    const stage = await StandingScene.set();
    await Promise.all([(await stage.invited()).hangUp(), stage.referred(503), stage.standing.next("lost")]);
    expect((await stage.scene.server.expect("BYE")).uri).toBe(CONFERENCE);
  });

  it("takes back hold and locking, which the next session must not inherit", async () => {
    const stage = await StandingScene.set({ listening: "one" });
    const { scene } = stage;
    const session = await stage.invited();
    await Promise.all([session.hold(), scene.updated()]);
    const [, offer] = await Promise.all([session.setLocked(true), scene.updated()]);
    expect(offer).toMatch(/a=sendonly.*poc_lock=1/s);
    await stage.signal(DISCONNECT);
    expect(await scene.updated()).not.toMatch(/sendonly|poc_lock/);
  });

  /** A session that is on hold, primary and locked. */
  async function withdrawn() {
    const stage = await StandingScene.set({ listening: "one" });
    const session = await stage.invited(OTHER);
    for (const change of [() => session.hold(), () => session.setPrimary(true), () => session.setLocked(true)]) {
      await Promise.all([change(), stage.scene.updated()]);
    }
    return stage;
  }

  it("keeps them out of the answer to a re-INVITE that comes before they could be taken back", async () => {
    const stage = await withdrawn();
    const reinvite = stage.reinvite();
    await (await stage.scene.client.next("invitation")).accept();
    const answer = await stage.scene.server.responseTo(reinvite);
    expect(sdpIn(answer)).toMatch(/m=audio/);
    expect(sdpIn(answer)).not.toMatch(/sendonly|poc_lock|poc_sess_priority/);
  });

  it.each(["before", "after"])(
    "offers again if taking them back is refused %s the next session begins",
    async (when) => {
      const stage = await withdrawn();
      await stage.signal(DISCONNECT);
      if (when === "after") await stage.invited();
      await stage.scene.updated(503);
      await stage.scene.sync();
      if (when === "before") await stage.invited();
      const offer = await stage.scene.updated();
      expect(offer).toMatch(/m=audio/);
      expect(offer).not.toMatch(/sendonly|poc_lock|poc_sess_priority/);
    },
  );
});

describe("a re-INVITE that names a session", () => {
  it("rings, and its acceptance keeps the dialog's target and what overtakes the ACK (6.2.1.1)", async () => {
    const { stage, client, server, reinvite, invitation, provisional } = await ringing();
    expect(invitation).toMatchObject({ identity: IDENTITY, group: { uri: GROUP }, caller: { displayName: "Bo" } });
    expect(provisional.headers.get("require")).toBe("timer");
    const heard = heardByNext(client);
    const session = await invitation.accept();
    const answer = await server.responseTo(reinvite);
    expect([answer.status, answer.headers.get("session-expires")]).toEqual([200, "1800;refresher=uas"]);
    await Promise.all([stage.scene.relay.tell(TAKEN), stage.scene.relay.speak(1)]);
    await expect.poll(() => [session.floor, heard]).toEqual(["taken", [1]]);
    server.send(stage.inDialog("ACK"));
    expect(stage.standing.session).toBe(session);
    void session.hangUp();
    expect((await stage.referred()).uri).toBe(CONFERENCE);
  });

  it.each([
    ["declined", 480, {}, ({ invitation }) => invitation.decline()],
    ["cancelled", 487, {}, ({ server, reinvite }) => server.send(createCancel(reinvite))],
    ["not answered", 408, { timers: { ringingMs: 20 } }, () => {}],
  ])("leaves the dialog free when it is %s, with %i", async (_, status, options, act) => {
    const rung = await ringing(options);
    act(rung);
    expect((await rung.server.responseTo(rung.reinvite)).status).toBe(status);
    expect((await rung.stage.invited({ ...OTHER, manualAnswerOverride: true })).preEstablished).toBe(true);
  });

  it("keeps other offers waiting while it rings (RFC 3261 14.2)", async () => {
    const { stage, server } = await ringing();
    expect((await server.responseTo(stage.reinvite())).status).toBe(500);
    await expect(stage.standing.modify({ qoe: "basic" })).rejects.toMatchObject({ code: "busy" });
  });

  it("is withdrawn when the dialog ends", async () => {
    const { stage, server, reinvite, invitation } = await ringing();
    const [withdrawn] = await Promise.all([invitation.next("withdrawn"), server.ask(stage.inDialog("BYE"))]);
    expect([withdrawn.reason, (await server.responseTo(reinvite)).status]).toEqual(["cancelled", 487]);
  });

  it("gets 488 for another codec", async () => {
    const stage = await StandingScene.set();
    expect((await stage.scene.server.responseTo(stage.reinvite(stage.scene.relay.sdp([PCMA])))).status).toBe(488);
  });

  it("implies the Disconnect of the last session", async () => {
    const stage = await StandingScene.set();
    const session = await stage.invited(OTHER);
    stage.reinvite();
    await stage.scene.client.next("invitation");
    expect(session.ending.reason).toBe("remote");
  });
});
