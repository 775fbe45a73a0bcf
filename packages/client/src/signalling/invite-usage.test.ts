import { PCMA } from "@talkburst/sdp";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { Scene, strikeScenes } from "../testing/scene.ts";
import { sdpBody, sdpIn } from "./poc-headers.ts";
import { glareDelayMs, timerDeadlines } from "./session-timer.ts";

const allowUpdate = ["Allow", "INVITE, ACK, BYE, UPDATE"];
const expires = (value) => ["Session-Expires", value];

afterEach(strikeScenes);

describe("session timers", () => {
  it("refreshes at half time, and otherwise hangs up shortly before the end (RFC 4028 section 10)", () => {
    expect(timerDeadlines({ seconds: 90, refresher: "local" }, 0)).toEqual({ refreshAt: 45_000, expiresAt: 90_000 });
    expect(timerDeadlines({ seconds: 90, refresher: "remote" }, 0).expiresAt).toBe(60_000);
    expect(timerDeadlines({ seconds: 1800, refresher: "remote" }, 0).expiresAt).toBe(1_768_000);
  });

  it("waits longer after a 491 when it chose the Call-ID (RFC 3261 14.1)", () => {
    expect([0, 1].map((chance) => glareDelayMs(true, chance))).toEqual([2100, 4000]);
    expect([0, 1].map((chance) => glareDelayMs(false, chance))).toEqual([0, 2000]);
  });

  it("refreshes by UPDATE, asks for longer after a 422, and ends at a 481", async () => {
    const scene = await Scene.set();
    const { session } = await scene.call([allowUpdate, expires("2;refresher=uac")]);
    const first = await scene.server.expect("UPDATE");
    expect([first.headers.get("session-expires"), first.body.length]).toEqual(["2;refresher=uac", 0]);
    scene.server.reply(first, 422, { headers: [["Min-SE", 120]] });
    const second = await scene.server.expect("UPDATE");
    expect([second.headers.get("session-expires"), second.headers.get("min-se")]).toEqual(["120;refresher=uac", "120"]);
    scene.server.reply(second, 481);
    expect(await session.next("ended")).toEqual({ reason: "failed", text: "a refresh was answered with 481" });
  });

  it("refreshes by re-INVITE where UPDATE is not allowed, and settles glare with 491 (RFC 3261 14)", async () => {
    const random = vi.spyOn(Math, "random").mockReturnValue(0.01);
    onTestFinished(() => random.mockRestore());
    const scene = await Scene.set();
    await scene.register();
    const { answer, inDialog, session } = await scene.invite([expires(2)]);
    const first = await scene.server.expect("INVITE");
    expect(sdpIn(first)).toBe(sdpIn(answer));
    expect((await scene.server.ask(inDialog("INVITE", { body: sdpBody(scene.relay.sdp()) }))).status).toBe(491);
    scene.server.reply(first, 491);
    await scene.server.expect("ACK");

    const second = await scene.server.expect("INVITE");
    scene.server.reply(second, 200, scene.answer([expires("600;refresher=uac")]));
    expect((await scene.server.expect("ACK")).cseq.number).toBe(second.cseq.number);
    expect((await scene.server.ask(inDialog("UPDATE", { body: sdpBody(scene.relay.sdp()) }))).status).toBe(200);
    expect(session.ending).toBeUndefined();
  });

  it("leaves refreshing to a server that wants it, and hangs up when that stops", async () => {
    const scene = await Scene.set({ timers: { sessionMs: 1000 } });
    const { session, inDialog } = await scene.call([allowUpdate, expires("600;refresher=uas")]);
    const headers = [["Supported", "timer"], expires("1;refresher=uac")];
    const response = await scene.server.ask(inDialog("UPDATE", { headers }));
    expect(response.headers.get("session-expires")).toBe("1;refresher=uac");
    await scene.server.expect("BYE");
    expect(session.ending).toEqual({ reason: "expired" });
    expect(scene.server.requests.all.map(({ method }) => method)).not.toContain("UPDATE");
  });
});

describe("changes by the server", () => {
  it.each(["INVITE", "UPDATE"])("moves to another relay by %s in mid-burst, unnoticed", async (method) => {
    const scene = await Scene.set();
    const { session, inDialog, invite } = await scene.talk();
    const [old, next] = [scene.relay, (await Scene.relay()).aimAt(invite)];
    session.send(new Int16Array(160));
    const before = await old.audio.take();

    expect((await scene.server.ask(inDialog(method, { body: sdpBody(next.sdp()) }))).status).toBe(200);
    if (method === "INVITE") scene.server.send(inDialog("ACK"));
    await Promise.all([next.keepAlives.take(), next.reports.take()]);
    expect(session.send(new Int16Array(160))).toBe(true);
    expect(await next.audio.take()).toMatchObject({ ssrc: before.ssrc, sequence: (before.sequence + 1) & 0xffff });
    void session.release();
    expect(await next.expect("release")).toEqual({ kind: "release", lastSequence: (before.sequence + 1) & 0xffff });

    const heard = [];
    session.on("audio", ({ sequence }) => heard.push(sequence));
    for (const [relay, sequence] of [
      [old, 1],
      [next, 1],
      [next, 2],
      [old, 2],
      [old, 3],
      [next, 4],
    ]) {
      await relay.speak(sequence);
    }
    await expect.poll(() => heard).toEqual([1, 2, 3, 4]);
  });

  it("offers in its 200 when a re-INVITE has no SDP, and takes the answer from the ACK (RFC 3261 14.2)", async () => {
    const scene = await Scene.set();
    const { inDialog } = await scene.call();
    const next = await Scene.relay();
    expect(sdpIn(await scene.server.ask(inDialog("INVITE")))).toMatch(/o=- \d+ 2 .*RTP\/AVP 0\r\n/s);
    scene.server.send(inDialog("ACK", { body: sdpBody(next.sdp()) }));
    await next.keepAlives.take();
  });

  it("refuses another codec and a request out of order, and goes on as before", async () => {
    const scene = await Scene.set();
    const { session, inDialog } = await scene.talk();
    const overtaken = inDialog("UPDATE");
    expect((await scene.server.ask(inDialog("UPDATE", { body: sdpBody(scene.relay.sdp([PCMA])) }))).status).toBe(488);
    expect((await scene.server.ask(overtaken)).status).toBe(500);
    session.send(new Int16Array(160));
    expect((await scene.relay.audio.take()).payloadType).toBe(0);
  });

  it("sends nothing while it is on hold (RFC 3264 8.4)", async () => {
    const scene = await Scene.set();
    const { session, inDialog } = await scene.talk();
    const held = scene.relay.sdp().replace("m=application", "a=sendonly\r\nm=application");
    expect(sdpIn(await scene.server.ask(inDialog("UPDATE", { body: sdpBody(held) })))).toContain("a=recvonly");
    expect(session.send(new Int16Array(160))).toBe(false);
  });
});
