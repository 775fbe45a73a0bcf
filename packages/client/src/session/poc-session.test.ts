import { PCMA } from "@talkburst/sdp";
import { afterEach, describe, expect, it } from "vitest";
import { GROUP, Scene, strikeScenes } from "../testing/scene.ts";
import { speechIn } from "../testing/scripted-relay.ts";

const taken = { kind: "taken", ackWanted: true, talkerSsrc: 7, uri: "sip:bo@example.org", displayName: "Bo" };
const patient = { timers: { floorRetryMs: 20_000 } };

afterEach(strikeScenes);

describe("the floor", () => {
  it("keeps a grant that overtakes the answer, and shows it to whoever awaits the call (5.11)", async () => {
    const scene = await Scene.set();
    const calling = scene.client.call(GROUP);
    const invite = await scene.server.expect("INVITE");
    await (await Scene.relay()).aimAt(invite).tell({ kind: "deny", reason: 2, phrase: "not from the relay" });
    await scene.relay.aimAt(invite).tell({ kind: "granted", stopTalkingTime: 30, participants: 3 });
    await scene.sync();
    scene.server.reply(invite, 200, scene.answer());
    const session = await calling;
    expect(session.floor).toBe("granted");
    expect(await session.next("granted")).toEqual({ stopTalkingSeconds: 30, participants: 3 });
    expect(await session.press()).toEqual({ outcome: "granted", stopTalkingSeconds: 30, participants: 3 });
  });

  it("lets the implicit request be released before its answer", async () => {
    const scene = await Scene.set(patient);
    const { session } = await scene.call();
    const [pressing, releasing] = [session.press(), session.release()];
    expect(await scene.relay.floor.take()).toEqual({ kind: "release", lastSequence: undefined });
    await scene.relay.tell({ kind: "idle" });
    await releasing;
    expect([await pressing, session.floor]).toEqual([{ outcome: "cancelled" }, "idle"]);
  });

  it("waits through the queue, and acknowledges a Taken that asks for it", async () => {
    const scene = await Scene.set(patient);
    await scene.register();
    const { session } = await scene.invite();
    const pressing = session.press({ priority: "high" });
    await scene.relay.tell(taken);
    expect(await scene.relay.expect("ack")).toMatchObject({ subtype: 18 });
    expect(await scene.relay.expect("request")).toMatchObject({ priority: 2 });
    const queued = session.next("queued");
    await scene.relay.tell({ kind: "queue-status", priority: 2, position: 1 });
    expect([await queued, session.floor, session.talker.displayName]).toEqual([
      { position: 1, priority: "high" },
      "queued",
      "Bo",
    ]);
    await scene.relay.tell({ kind: "granted", stopTalkingTime: 65_535 });
    expect(await pressing).toEqual({ outcome: "granted" });
  });

  it("repeats a request on the real clock until it gives up (T11)", async () => {
    const scene = await Scene.set({ timers: { floorRetryMs: 15 } });
    const { session } = await scene.call();
    expect(await session.press()).toEqual({ outcome: "denied", reason: "no-answer" });
    await scene.relay.expect("request");
  });
});

describe("audio", () => {
  it("plays PCM in real time, in packets of 20 ms", async () => {
    const scene = await Scene.set();
    const { session } = await scene.talk(scene.relay.sdp([PCMA]));
    const startedAt = performance.now();
    expect(await session.play(new Int16Array(160 * 5 + 80))).toEqual({ complete: true, playedMs: 110 });
    expect(performance.now() - startedAt).toBeGreaterThanOrEqual(110);
    await expect.poll(() => scene.relay.audio.all.length).toBe(6);
    const [first] = scene.relay.audio.all;
    const seen = scene.relay.audio.all.map((packet) => [
      packet.marker,
      (packet.sequence - first.sequence) & 0xffff,
      (packet.timestamp - first.timestamp) >>> 0,
      packet.payload.length,
    ]);
    expect(seen).toEqual([0, 1, 2, 3, 4, 5].map((n) => [n === 0, n, 160 * n, n === 5 ? 80 : 160]));
    // G.711 A-law's silence.
    expect([first.payloadType, first.payload[0]]).toEqual([8, 0xd5]);
  });

  it("stops a clip when the floor is revoked, and releases with its last packet", async () => {
    const scene = await Scene.set();
    const { session } = await scene.talk();
    const playing = session.play(new Int16Array(8000 * 25));
    const first = await scene.relay.audio.take();
    const revoked = session.next("revoked");
    await scene.relay.tell({ kind: "revoke", reason: 4, retryAfter: 0 });
    const { complete, playedMs } = await playing;
    expect([complete, await revoked]).toEqual([false, { reason: "pre-empted" }]);
    expect((await scene.relay.expect("release")).lastSequence).toBe((first.sequence + playedMs / 20 - 1) & 0xffff);
    expect(session.send(new Int16Array(160))).toBe(false);
    expect(await session.play(new Int16Array(160))).toEqual({ complete: false, playedMs: 0 });
  });

  it("ends a clip at the next one, and at the end of the session", async () => {
    const { session } = await (await Scene.set()).talk();
    const clips = [session.play(new Int16Array(8000)), session.play(new Int16Array(8000))];
    void session.hangUp();
    expect((await Promise.all(clips)).map(({ complete }) => complete)).toEqual([false, false]);
  });

  it.each([
    ["AMR", "AMR/8000", 320],
    ["AMR-WB", "AMR-WB/16000", 640],
    ["opus", "opus/48000/2", 1920],
  ])("carries %s frames, under each side's own payload type (RFC 3264 6.1)", async (name, encoding, ticks) => {
    const scene = await Scene.set({ codecs: ["PCMU", name] });
    const answer = scene.relay
      .sdp()
      .replace("RTP/AVP 0", "RTP/AVP 111")
      .replace("a=rtpmap:0 PCMU/8000", `a=rtpmap:111 ${encoding.toLowerCase()}\r\na=fmtp:111 octet-align=1`);
    const { session, invite } = await scene.talk(answer);
    const payload = Uint8Array.of(1, 2, 3);
    expect(session.codec.name).toBe(name);
    await session.play([{ payload, durationMs: 40 }, { payload }]);
    const [first, second] = [await scene.relay.audio.take(), await scene.relay.audio.take()];
    expect([first.payloadType, first.payload, (second.timestamp - first.timestamp) >>> 0]).toEqual([
      111,
      payload,
      ticks,
    ]);
    expect(() => session.send(new Int16Array(160))).toThrow("takes encoded frames and not PCM");
    expect(() => session.send({ payload: new Uint8Array(1201) })).toThrow("a packet holds 1 to 1200");

    const hearing = session.next("audio");
    await scene.relay.speak(1, { payloadType: speechIn(invite).formats[1].payloadType, payload });
    expect(await hearing).toMatchObject({ payload, pcm: undefined });
  });

  it("hears only the relay, and only the session's codec", async () => {
    const scene = await Scene.set();
    const { session, invite } = await scene.call();
    const hearing = session.next("audio");
    await (await Scene.relay()).aimAt(invite).speak(1);
    await scene.relay.speak(2, { payloadType: 101 });
    await scene.relay.speak(3, { payload: new Uint8Array(0) });
    await scene.relay.speak(4, { payload: Uint8Array.of(0xff, 0x80, 0x00) });
    expect(await hearing).toMatchObject({ sequence: 4, ssrc: 7, pcm: Int16Array.of(0, 32_124, -32_124) });
  });

  it("keeps both sockets' bindings alive (RFC 6263)", async () => {
    const scene = await Scene.set({ timers: { keepAliveMs: 20 } });
    await scene.call();
    for (let round = 0; round < 3; round++) {
      const { payloadType, ssrc } = await scene.relay.keepAlives.take();
      expect(payloadType).toBe(127);
      const report = Buffer.from(await scene.relay.reports.take());
      expect([report.toString("hex", 0, 4), report.readUInt32BE(4), report.length]).toEqual(["80c90001", ssrc, 8]);
    }
  });
});
