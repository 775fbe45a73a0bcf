import { AckReason, ConnectSessionType, Subtype } from "@talkburst/floor-protocol";
import { decodeText } from "@talkburst/sip";
import { afterEach, describe, expect, it, vi } from "vitest";
import { GROUP, IDENTITY, strikeScenes } from "../testing/scene.ts";
import { CONFERENCE, CONNECT, INVITING, StandingScene } from "../testing/standing-scene.ts";

const OTHER = "sip:s2@example.org;session=adhoc";

afterEach(strikeScenes);

describe("calling over a pre-established session", () => {
  it("sends a REFER, and has its session at the Connect (6.1.3.2.3)", async () => {
    const stage = await StandingScene.set();
    const { client, relay } = stage.scene;
    const onRinging = vi.fn();
    const calling = client.call(GROUP, {
      onRinging,
      subject: "Fire",
      answer: "override",
      anonymous: { nickName: "X" },
    });
    const refer = await stage.referred();
    expect([refer.uri, refer.from.displayName]).toEqual([CONFERENCE, "X"]);
    expect(["refer-to", "subject", "priv-answer-mode", "privacy"].map((name) => refer.headers.get(name))).toEqual([
      `<${GROUP};session=prearranged>`,
      "Fire",
      "Auto",
      "id",
    ]);
    await stage.report(refer, 180);
    expect(onRinging).toHaveBeenCalledOnce();
    expect(await stage.signal(CONNECT)).toEqual({ kind: "ack", subtype: Subtype.connect, reason: AckReason.accepted });
    const session = await calling;
    expect(session).toMatchObject({ identity: IDENTITY, preEstablished: true, floor: "requesting", caller: undefined });
    expect([session.group, stage.standing.session]).toEqual([{ uri: GROUP, displayName: "Crew" }, session]);

    await stage.report(refer, 200, "116 PoC Session already exists");
    expect(session.warning.code).toBe(116);
    await relay.tell({ kind: "granted", stopTalkingTime: 30 });
    await session.press();
    session.send(new Int16Array(160));
    await relay.audio.take();
  });

  it("keeps a Connect, and what follows it, that overtakes the 202", async () => {
    const stage = await StandingScene.set({ timers: { floorRetryMs: 60_000 } });
    const { client, server, relay } = stage.scene;
    const calling = client.call(GROUP);
    const refer = await server.expect("REFER");
    await relay.tell(CONNECT);
    await relay.tell({ kind: "granted", stopTalkingTime: 30 });
    await stage.scene.sync();
    server.reply(refer, 202);
    expect((await (await calling).press()).outcome).toBe("granted");
  });

  it("lists the invitees of an ad-hoc session, and releases it by the factory (6.1.3.2.2)", async () => {
    const stage = await StandingScene.set();
    const calling = stage.scene.client.invite(["sip:bo@example.org", "sip:cy@example.org"]);
    const refer = await stage.referred();
    expect(refer.headers.get("refer-to")).toBe(refer.headers.get("content-id").replace("<", "<cid:"));
    expect(decodeText(refer.body)).toContain("sip:cy@example.org");
    await stage.signal({ kind: "connect", sessionType: ConnectSessionType.adHoc, sessionIdentity: OTHER });
    const session = await calling;
    expect([session.type, session.group]).toEqual(["adhoc", undefined]);

    const ending = session.endForAll();
    const release = await stage.referred();
    expect(release.headers.get("refer-to")).toBe("<sip:poc-factory@example.org;method=BYE>");
    await stage.scene.relay.expect("release");
    await stage.signal({ kind: "disconnect" });
    await stage.report(release, 200);
    expect([(await ending).status, session.ending.reason]).toEqual([200, "remote"]);
  });

  it("dispatches to a sub-group with the tag in its Contact, which ends with the session", async () => {
    const stage = await StandingScene.set({ dispatcher: true });
    const calling = stage.scene.client.dispatch(GROUP, { members: "sip:bo@example.org" });
    const refer = await stage.referred();
    expect(refer.headers.get("refer-to")).toBe(`<${GROUP};session=prearranged;dispatch=sub-group>`);
    expect(refer.headers.get("contact")).toContain("+g.poc.dispatcher");
    expect(refer.headers.get("content-disposition")).toBe("recipient-list");
    await stage.signal(CONNECT);
    expect(await calling).toMatchObject({ dispatch: "sub-group", role: "dispatcher" });
    await stage.signal({ kind: "disconnect" });
    const answer = await stage.scene.server.ask(stage.inDialog("UPDATE"));
    expect(answer.headers.get("contact")).not.toContain("+g.poc.dispatcher");
  });

  it("rejoins the session that it has just left, once the leaving is answered (6.1.5.2)", async () => {
    const stage = await StandingScene.set();
    const { client, server } = stage.scene;
    void (await stage.invited()).hangUp();
    const rejoining = client.rejoin(IDENTITY);
    const leaving = await server.expect("REFER");
    await stage.scene.sync();
    expect(server.requests.all.filter(({ method }) => method === "REFER")).toEqual([leaving]);
    server.reply(leaving, 200);
    expect((await stage.referred()).headers.get("refer-to")).toBe(`<${IDENTITY}>`);
    await stage.signal(CONNECT);
    expect(await rejoining).toMatchObject({ preEstablished: true, floor: "idle" });
  });

  it("is refused by the response or by a report, and is free again", async () => {
    const stage = await StandingScene.set();
    const first = stage.scene.client.call(GROUP);
    await stage.referred(403);
    await expect(first).rejects.toMatchObject({ status: 403 });
    const second = stage.scene.client.join(GROUP).catch((error) => error);
    await stage.report(await stage.referred(), 486, "102 Too many participants");
    expect(await second).toMatchObject({ status: 486, warning: { code: 102 } });
  });

  it.each([
    ["names its inviter", INVITING],
    ["names nobody", CONNECT],
  ])("falls back to on-demand when it crosses a Connect that %s", async (_, connect) => {
    const stage = await StandingScene.set();
    const { client, server, relay } = stage.scene;
    const [calling, invited] = [client.call(GROUP), client.next("session")];
    const refer = await server.expect("REFER");
    await relay.tell({ ...connect, sessionIdentity: OTHER });
    await stage.scene.sync();
    expect(client.sessions).toEqual([]);
    server.reply(refer, 486);
    expect(await invited).toMatchObject({ identity: OTHER, preEstablished: true });
    expect((await stage.scene.take(calling)).session).toMatchObject({ identity: IDENTITY, preEstablished: false });
  });

  it("accepts an invitation that has crossed it only after the REFER's response", async () => {
    const stage = await StandingScene.set();
    const { client, server } = stage.scene;
    client.invite("sip:cy@example.org").catch(() => {});
    const refer = await server.expect("REFER");
    const reinvite = stage.reinvite();
    const accepting = (await client.next("invitation")).accept();
    await stage.scene.sync();
    expect(client.sessions).toEqual([]);
    server.reply(refer, 486);
    expect([(await server.responseTo(reinvite)).status, (await accepting).preEstablished]).toEqual([200, true]);
  });

  it("falls back to on-demand when the session has another codec", async () => {
    const stage = await StandingScene.set();
    const calling = stage.scene.client.join(GROUP);
    await stage.report(await stage.referred(), 488);
    expect((await stage.scene.take(calling)).session.preEstablished).toBe(false);
  });

  it.each([[{ onDemand: true }], [{ qoe: "premium" }], [{ alertInfo: ["https://example.org/siren.wav"] }]])(
    "goes on demand with %j",
    async (options) => {
      const { scene, standing } = await StandingScene.set();
      const { session } = await scene.take(scene.client.call(GROUP, options));
      expect([session.preEstablished, standing.session]).toEqual([false, undefined]);
    },
  );

  it("is cancelled by its signal, and a Connect that crosses that starts nothing", async () => {
    const stage = await StandingScene.set();
    const { client, server } = stage.scene;
    const abort = new AbortController();
    const calling = client.call(GROUP, { signal: abort.signal });
    const refer = await server.expect("REFER");
    abort.abort();
    await expect(calling).rejects.toMatchObject({ name: "AbortError" });
    server.reply(refer, 202);
    expect((await server.expect("REFER")).headers.get("refer-to")).toBe(`<${CONFERENCE};method=BYE>`);
    expect((await stage.signal(CONNECT)).reason).toBe(AckReason.notAccepted);
    expect(client.sessions).toEqual([]);
  });

  it("does not cancel a call that was refused, which would end the session that crossed it", async () => {
    const stage = await StandingScene.set();
    const { client, server } = stage.scene;
    const abort = new AbortController();
    const calling = client.call(GROUP, { signal: abort.signal });
    const refer = await server.expect("REFER");
    abort.abort();
    await expect(calling).rejects.toMatchObject({ name: "AbortError" });
    server.reply(refer, 486);
    await stage.scene.sync();
    const session = await stage.invited();
    await stage.scene.sync();
    expect([server.requests.all.at(-1), session.ending]).toEqual([refer, undefined]);
  });

  it("gives up, and leaves, when no Connect follows the answer", async () => {
    const stage = await StandingScene.set({ transport: "tcp", timers: { roundTripMs: 20 } });
    const calling = stage.scene.client.call(GROUP).catch((error) => error);
    await stage.report(await stage.referred(), 200);
    expect(await calling).toMatchObject({ code: "timeout" });
    expect((await stage.referred()).headers.get("refer-to")).toContain("method=BYE");
  });
});
