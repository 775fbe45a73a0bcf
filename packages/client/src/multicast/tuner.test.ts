import { PCMA, withoutChannel } from "@talkburst/sdp";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { createClient } from "../index.ts";
import { sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { ALLOW_UPDATE, ChannelScene, channelAt, linesOf } from "../testing/channel-scene.ts";
import { ANN, GROUP, IDENTITY, Scene, strikeScenes } from "../testing/scene.ts";
import { INVITING, StandingScene } from "../testing/standing-scene.ts";

const LISTENING = ["speech sendonly", "floor", "channel-speech recvonly", "channel-files recvonly"];
const UNICAST = ["speech sendrecv", "floor", "declined", "declined"];
const SENDING_ONLY = ["speech sendonly", "floor", "declined", "declined"];
const TAKEN = { kind: "taken", ackWanted: false, talkerSsrc: 7, uri: "sip:bo@example.org", displayName: "Bo" };

const upTo = (last) => Array.from({ length: last }, (_, n) => n + 1);
const until = (condition) => vi.waitUntil(condition, { timeout: 4000, interval: 5 });
const updates = ({ server }) => server.requests.all.filter(({ method }) => method === "UPDATE");

async function listening(options, headers) {
  const stage = await ChannelScene.set(options, headers);
  return Object.assign(stage, { joining: await stage.tuneIn() });
}

afterEach(strikeScenes);

describe("a client that supports Multicast PoC", () => {
  it("says so in its INVITEs and its 200s, and only then (6.1.1)", async () => {
    const said = ({ headers }) => [headers.get("contact").includes(";+g.poc.multicast"), headers.get("recv-info")];
    const { scene, invite } = await StandingScene.set({ multicast: true });
    const rejoined = await scene.take(scene.client.rejoin(IDENTITY, { onDemand: true }));
    const { answer } = await scene.invite();
    expect([invite, rejoined.invite, answer].map(said)).toEqual(Array(3).fill([true, "poc-multicast"]));
    expect(answer.headers.list("allow")).toContain("INFO");
    expect(said((await (await Scene.set()).call()).invite)).toEqual([false, undefined]);
  });

  it("refuses an INFO of another package, or one that it cannot read (RFC 6086 4.2.2)", async () => {
    const [stage, without] = [await ChannelScene.set(), await ChannelScene.set({ multicast: false })];
    const other = await stage.scene.server.ask(stage.inDialog("INFO", { headers: [["Info-Package", "dtmf"]] }));
    expect([other.status, other.headers.get("recv-info")]).toEqual([469, "poc-multicast"]);
    expect([(await stage.inform("nonsense")).status, (await without.inform()).status]).toEqual([400, 469]);
  });

  it.each(["yes", { interface: 3 }])("refuses the option %j", (multicast) => {
    expect(() => createClient({ uri: ANN, server: { host: "127.0.0.1" }, multicast })).toThrow(/^multicast/);
  });
});

describe("an announced channel", () => {
  it("is offered once a packet has come on it, with a session key (6.1.2.1, 6.1.5.1)", async () => {
    const stage = await ChannelScene.set();
    const { scene, session } = stage;
    expect((await stage.inform()).status).toBe(200);
    await until(() => scene.groups.joined.length === 2);
    await scene.sync();
    expect([scene.groups.joined, updates(scene)]).toEqual([["239.1.2.3:5004", "239.1.2.3:5006"], []]);
    const offer = await stage.accept(await stage.nextOffer());
    expect([linesOf(offer), stage.sessionKey.length]).toEqual([LISTENING, 16]);
    expect(sdpIn(offer)).toMatch(/mstrm:1 c\r.*239.1.2.3\/16.*label:c\r.*broadcast 123869108302929 1.*flute-tsi:9/s);
    expect([await stage.changes.take(), session.multicast, session.onHold]).toEqual([true, true, false]);
  });

  it("is heard without a gap or a repeat from the announcement to the stop (6.1.2.1, 6.1.2.2)", async () => {
    const stage = await ChannelScene.set();
    const { scene } = stage;
    await stage.inform();
    const offer = await stage.nextOffer();
    await stage.speakUnicast(1, 2);
    await stage.heardUpTo(2);
    await stage.speak(1, 2, 3, 4);
    await stage.accept(offer);
    await stage.speak(5);
    await stage.inform(stage.sdp(false));
    expect(linesOf(await stage.accept(await scene.server.expect("UPDATE")))).toEqual(UNICAST);
    await stage.speak(6);
    await stage.speakUnicast(6, 7);
    expect([await stage.heardUpTo(7), stage.changes.all]).toEqual([upTo(7), [true, false]]);
  });

  it("gives the talker's own frames, but neither this user's nor forged or replayed ones", async () => {
    const stage = await listening();
    const { ssrc } = await stage.scene.relay.keepAlives.take();
    const [heard, genuine] = [stage.session.next("audio"), stage.packet(3, { timestamp: 99, marker: true })];
    for (const packet of [stage.packet(1, { ssrc }), stage.packet(2, {}, 66), Uint8Array.of(1), genuine, genuine]) {
      await stage.send(packet);
    }
    expect(await heard).toMatchObject({ ssrc: 7, sequence: 3, timestamp: 99, marker: true, pcm: Int16Array.of(0) });
    expect(stage.heard.all).toEqual([3]);
  });

  it("is left alone in another codec, after a stop and where it cannot be joined (6.1.2.2, 6.1.3.2)", async () => {
    const stage = await ChannelScene.set();
    const { groups } = stage.scene;
    groups.broken = true;
    await stage.inform();
    await stage.speakUnicast(1);
    await stage.heardUpTo(1);
    groups.broken = false;
    const [speech, files] = stage.channel;
    const otherCodec = ({ streams }) => ({ streams: [...streams.slice(0, 2), { ...speech, formats: [PCMA] }, files] });
    for (const withdrawal of [stage.sdp(false), stage.sdp(true, undefined, otherCodec)]) {
      await stage.inform();
      await until(() => groups.joined.length === 2);
      await stage.inform(withdrawal);
      expect(groups.joined).toEqual([]);
    }
    expect([groups.attempts, updates(stage.scene)]).toEqual([6, []]);
  });

  it("is replaced by a later announcement, and left with the session (6.1.3.2, 6.1.4)", async () => {
    const stage = await ChannelScene.set();
    await stage.inform();
    stage.channel = channelAt("ff18::5");
    expect(sdpIn(await stage.tuneIn())).toContain("c=IN IP6 ff18::5\r");
    expect(stage.scene.groups.joined).toEqual(["ff18::5:5004", "ff18::5:5006"]);
    void stage.session.hangUp();
    expect([stage.scene.groups.joined, stage.session.multicast]).toEqual([[], false]);
  });

  it("is offered again only at the next announcement after a 488, or an answer that rejects it", async () => {
    const random = vi.spyOn(Math, "random").mockReturnValue(0);
    onTestFinished(() => random.mockRestore());
    const stage = await ChannelScene.set();
    const { scene } = stage;
    await stage.inform();
    scene.server.reply(await stage.nextOffer(), 488);
    await stage.inform();
    scene.server.reply(await stage.nextOffer(), 200, { body: sdpBody(stage.sdp(true, 1, withoutChannel)) });
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(UNICAST);
    for (let beacons = 0; beacons < 20; beacons++) await Promise.all([stage.beacon(), scene.sync()]);
    expect([updates(scene).length, stage.changes.all, stage.session.onHold]).toEqual([3, [], false]);
    expect(linesOf(await stage.tuneIn())).toEqual(LISTENING);
  });
});

describe("the keys", () => {
  it("take a new traffic key from the server's offer, with what has overtaken it (6.1.3.2)", async () => {
    const stage = await listening();
    await stage.speak(1);
    stage.generation = 2;
    await stage.speakUnicast(2);
    await stage.heardUpTo(2);
    await stage.speak(2, 3);
    expect(linesOf(await stage.offer(stage.sdp(true, 2)))).toEqual(LISTENING);
    await stage.speak(4);
    expect([await stage.heardUpTo(4), stage.changes.all]).toEqual([upTo(4), [true]]);
  });

  it("take no older traffic key, and leave the channel at one that is not authentic", async () => {
    const stage = await ChannelScene.set();
    stage.generation = 5;
    await stage.tuneIn();
    await stage.offer(stage.sdp(true, 4));
    await stage.send(stage.packet(1, {}, 4));
    await stage.speak(2);
    expect(await stage.heardUpTo(2)).toEqual([2]);
    stage.sessionKey = new Uint8Array(16);
    expect(linesOf(await stage.offer(stage.sdp(true, 6)))).toEqual(SENDING_ONLY);
    expect(linesOf(await stage.nextOffer())).toEqual(UNICAST);
  });

  it("have their session key renewed, through glare with a new traffic key (6.1.3.3)", async () => {
    const stage = await listening();
    const [{ scene, session }, before] = [stage, stage.sessionKey];
    const renewing = Promise.all([session.renewSessionKey(), session.renewSessionKey()]);
    const crossed = await stage.nextOffer();
    stage.generation = 2;
    expect((await stage.offer(stage.sdp(true, 2))).status).toBe(491);
    scene.server.reply(crossed, 491);
    await scene.sync();
    expect(linesOf(await stage.offer(stage.sdp(true, 2)))).toEqual(LISTENING);
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(LISTENING);
    await renewing;
    expect(stage.sessionKey).not.toEqual(before);
    await stage.offer(stage.sdp(true, ++stage.generation));
    await stage.speak(1);
    expect(await stage.heardUpTo(1)).toEqual([1]);
  });

  it("fail a renewal that is refused or outlives its session", async () => {
    const stage = await listening();
    const refused = stage.session.renewSessionKey().catch(({ status }) => status);
    stage.scene.server.reply(await stage.nextOffer(), 403);
    expect([await refused, stage.session.multicast]).toEqual([403, true]);
    const late = stage.session.renewSessionKey();
    void stage.session.hangUp();
    await expect(late).rejects.toMatchObject({ code: "closed" });
  });
});

describe("the server's offers (6.1.3.2)", () => {
  it("are answered once a new channel is connected", async () => {
    const stage = await listening();
    await stage.speak(1);
    [stage.channel, stage.generation] = [channelAt("239.1.2.4"), 2];
    const answering = stage.offer(stage.sdp(true, 2));
    await until(() => stage.scene.groups.joined.length === 4);
    await stage.speak(2);
    expect(sdpIn(await answering)).toMatch(/m=audio 5004 RTP\/SAVP 0\r\nc=IN IP4 239.1.2.4/);
    expect([await stage.heardUpTo(2), stage.changes.all]).toEqual([upTo(2), [true]]);
  });

  it("have a new channel rejected that does not reach the client, which then asks for unicast", async () => {
    const stage = await listening();
    stage.channel = channelAt("239.1.2.4");
    expect(linesOf(await stage.offer(stage.sdp(true, 2)))).toEqual(SENDING_ONLY);
    expect(linesOf(await stage.scene.server.expect("UPDATE"))).toEqual(UNICAST);
  });

  it("may move the leg to another relay, and take the channel away", async () => {
    const stage = await listening();
    const other = (await Scene.relay()).aimAt(stage.joining);
    const port = (sdp) => /m=audio (\d+)/.exec(sdp)[0];
    await stage.speak(1);
    await stage.offer(stage.sdp(true, 1).replace(port(stage.sdp(false)), port(other.sdp())));
    await stage.speak(2);
    expect(linesOf(await stage.offer(stage.sdp(false).replace(port(stage.sdp(false)), port(other.sdp()))))).toEqual(
      UNICAST,
    );
    for (const sequence of [2, 3]) await other.speak(sequence);
    expect([await stage.heardUpTo(3), stage.changes.all]).toEqual([upTo(3), [true, false]]);
  });

  it("may be asked for by a re-INVITE without one, and keep the channel", async () => {
    const stage = await listening();
    expect(linesOf(await stage.scene.server.ask(stage.inDialog("INVITE")))).toEqual(LISTENING);
    stage.scene.server.send(stage.inDialog("ACK", { body: sdpBody(stage.sdp(true, ++stage.generation)) }));
    await stage.speak(1);
    expect(await stage.heardUpTo(1)).toEqual([1]);
  });
});

describe("hand-off (6.1.3.1)", () => {
  it("follows a silence that forged packets fill, hurries through glare, and returns to a new sender", async () => {
    const stage = await listening();
    const { scene } = stage;
    const recorded = stage.packet(1);
    await stage.send(recorded);
    await scene.relay.tell(TAKEN);
    const forge = () => Promise.all([stage.send(recorded), stage.send(stage.packet(9, {}, 66))]);
    scene.server.reply(await stage.repeating(forge, scene.server.expect("UPDATE")), 491);
    expect(linesOf(await stage.accept(await scene.server.expect("UPDATE")))).toEqual(UNICAST);
    await stage.speakUnicast(2);
    stage.generation = 2;
    const offer = await stage.nextOffer();
    await stage.speak(2, 3);
    await stage.accept(offer);
    expect([await stage.heardUpTo(3), stage.changes.all]).toEqual([upTo(3), [true, false, true]]);
  });

  it("follows what the application says of its radio, and keeps the order of a slower channel", async () => {
    const stage = await listening();
    const { scene } = stage;
    await stage.speak(1);
    scene.client.setMulticastCoverage(false);
    expect(linesOf(await stage.accept(await scene.server.expect("UPDATE")))).toEqual(UNICAST);
    await stage.speak(2);
    await Promise.all([stage.speakUnicast(4), stage.speak(3)]);
    expect(await stage.heardUpTo(4)).toEqual(upTo(4));
    scene.client.setMulticastCoverage(true);
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(LISTENING);
  });

  it("leaves the channel beside a second session, for a client that listens to one", async () => {
    const stage = await listening({ listening: "one" });
    const { scene } = stage;
    const second = await scene.take(scene.client.join(GROUP));
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(UNICAST);
    await until(() => scene.groups.joined.length === 0);
    await scene.server.ask(second.inDialog("BYE"));
    expect(linesOf(await stage.nextOffer())).toEqual(LISTENING);
  });
});

describe("the client's other offers (6.1.5.3)", () => {
  it.each([
    ["UPDATE", [ALLOW_UPDATE]],
    ["INVITE", []],
  ])("keep the channel's m-lines in an %s", async (method, headers) => {
    const stage = await ChannelScene.set({}, headers);
    const channelOf = (message) => sdpIn(message).slice(sdpIn(message).indexOf("m=audio 5004"));
    const joining = await stage.tuneIn(method);
    for (const change of [stage.session.changeQoe("premium"), stage.session.setPrimary(true)]) {
      const offer = await stage.accept(await stage.nextOffer(method));
      await change;
      expect([linesOf(offer), channelOf(offer)]).toEqual([LISTENING, channelOf(joining)]);
    }
    expect(stage.changes.all).toEqual([true]);
  });

  it("leave the channel on hold, and return to it after resuming", async () => {
    const stage = await listening();
    const { scene, session } = stage;
    const holding = session.hold();
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(SENDING_ONLY);
    await holding;
    expect([session.onHold, session.multicast, scene.groups.joined]).toEqual([true, false, []]);
    const resuming = session.resume();
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(UNICAST);
    await resuming;
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(LISTENING);
  });

  it("are made again without a channel that the server no longer knows", async () => {
    const stage = await listening();
    const changing = stage.session.setPrimary(true);
    stage.scene.server.reply(await stage.nextOffer(), 488);
    expect(linesOf(await stage.accept(await stage.nextOffer()))).toEqual(UNICAST);
    await changing;
    expect([stage.session.primary, stage.session.multicast]).toEqual([true, false]);
  });
});

describe("over a Pre-established Session", () => {
  it("a channel ends silently with its session, and an announcement may overtake the next Connect", async () => {
    const standing = await StandingScene.set({ multicast: true });
    const { scene, inDialog } = standing;
    const first = new ChannelScene(scene, { session: await standing.invited(), inDialog });
    first.generation = 3;
    await first.tuneIn();
    await standing.signal({ kind: "disconnect" });
    await first.inform();
    expect([scene.groups.joined, updates(scene).length]).toEqual([[], 1]);
    const session = await standing.invited({ ...INVITING, sessionIdentity: "sip:s2@example.org;session=chat" });
    const second = new ChannelScene(scene, { session, inDialog });
    expect(linesOf(await second.accept(await second.nextOffer()))).toEqual(LISTENING);
    await second.speak(1);
    expect(await second.heardUpTo(1)).toEqual([1]);
  });

  it("unicast is taken off hold when a join crosses the end of its session", async () => {
    const standing = await StandingScene.set({ multicast: true });
    const stage = new ChannelScene(standing.scene, { session: await standing.invited(), inDialog: standing.inDialog });
    await stage.inform();
    const offer = await stage.nextOffer();
    await standing.signal({ kind: "disconnect" });
    await stage.accept(offer);
    expect(linesOf(await stage.nextOffer())).toEqual(UNICAST);
  });
});
