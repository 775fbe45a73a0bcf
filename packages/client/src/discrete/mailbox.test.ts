import { decodeText, encodeText } from "@talkburst/sip";
import { afterEach, describe, expect, it } from "vitest";
import { ChannelScene } from "../testing/channel-scene.ts";
import { ANN, strikeScenes } from "../testing/scene.ts";
import { MAX_UNSENT } from "./mailbox.ts";
import { MAX_MEDIA_BYTES } from "./parcel.ts";

const BO = { uri: "sip:bo@example.org", displayName: "Bo" };
const text = (content) => ({ type: "text/plain", content });
const file = (id, content, address = BO.uri) => ({
  id,
  from: { address, displayName: "Bo" },
  ...text(encodeText(content)),
});

function message({ inDialog }, id, content) {
  const headers = [
    ["Referred-By", `"Bo" <${BO.uri}>`],
    ["PoC-Media-Id", id],
  ];
  return inDialog("MESSAGE", { headers, body: text(content) });
}

function textsOf({ session }) {
  const texts = [];
  session.on("media", ({ content }) => texts.push(decodeText(content)));
  return texts;
}

afterEach(strikeScenes);

describe("Discrete Media", () => {
  it("goes by MESSAGE in the dialog, one at a time, also without multicast (RFC 3428 section 8)", async () => {
    const { scene, session } = await ChannelScene.set({ multicast: false });
    const picture = Uint8Array.from({ length: MAX_MEDIA_BYTES }, (_, n) => n);
    const first = session.sendMedia(text("Grüße"));
    const second = session.sendMedia({ type: "image/png", content: picture });
    const sent = await scene.server.expect("MESSAGE");
    await scene.sync();
    expect(scene.server.requests.all.at(-1)).toBe(sent);
    expect([sent.callId, sent.headers.get("content-type"), decodeText(sent.body)]).toEqual([
      session.callId,
      "text/plain;charset=utf-8",
      "Grüße",
    ]);
    scene.server.reply(sent, 202);
    await first;
    const next = await scene.server.expect("MESSAGE");
    expect(Buffer.compare(next.body, picture)).toBe(0);
    scene.server.reply(next, 403);
    await expect(second).rejects.toMatchObject({ status: 403 });
  });

  it("is refused when it is malformed, too large or one too many, and when the session has ended", async () => {
    const { session } = await ChannelScene.set();
    const types = ["text", "application/sdp", "text/plain\r\nTo: x"].map((type) => ({ type, content: "x" }));
    for (const media of [undefined, ...types, text(""), text(5), text("ü".repeat(MAX_MEDIA_BYTES / 2 + 1))]) {
      await expect(session.sendMedia(media)).rejects.toThrow(TypeError);
    }
    const send = () => session.sendMedia(text("x")).catch(({ code }) => code);
    const [, ...waiting] = Array.from({ length: MAX_UNSENT }, send);
    expect(await send()).toBe("busy");
    void session.hangUp();
    expect(new Set(await Promise.all([...waiting, send()]))).toEqual(new Set(["closed"]));
  });

  it("comes by MESSAGE, also one that a later request has overtaken", async () => {
    const stage = await ChannelScene.set({ multicast: false });
    const [late, told] = [message(stage, "1", "hello"), stage.session.next("media")];
    const status = async (request) => (await stage.scene.server.ask(request)).status;
    expect([await status(stage.inDialog("OPTIONS")), await status(late)]).toEqual([200, 200]);
    expect(await told).toEqual({ from: BO, type: "text/plain", content: encodeText("hello") });
    expect(await status(message(stage, "2", "x".repeat(MAX_MEDIA_BYTES + 1)))).toBe(413);
  });

  it("comes by FLUTE, also ahead of its key, and each id once by either way", async () => {
    const stage = await ChannelScene.set();
    const [texts, told] = [textsOf(stage), stage.session.next("media")];
    await stage.inform();
    const offer = await stage.nextOffer();
    await stage.sendFile(file("1", "one"));
    await stage.accept(offer);
    expect(await told).toEqual({ from: BO, type: "text/plain", content: encodeText("one") });
    for (const each of [message(stage, "1", "one"), message(stage, "2", "two")]) await stage.scene.server.ask(each);
    for (const each of [file("2", "two"), file("3", "x".repeat(MAX_MEDIA_BYTES))]) await stage.sendFile(each);
    expect(texts).toEqual(["one", "two", "x".repeat(MAX_MEDIA_BYTES)]);
  });

  it.each([
    [false, ANN],
    [true, "sip:anonymous-2@anonymous.invalid"],
  ])("does not come back to its sender (anonymous: %s), even ahead of the 202", async (anonymous, shown) => {
    const stage = await ChannelScene.set({ anonymous });
    await stage.tuneIn();
    const [texts, sending] = [textsOf(stage), stage.session.sendMedia(text("ok"))];
    const sent = await stage.scene.server.expect("MESSAGE");
    await stage.sendFile(file("1", "ok", shown));
    stage.scene.server.reply(sent, 202);
    await sending;
    for (const each of [file("1", "ok", shown), file("2", "ok")]) await stage.sendFile(each);
    expect(texts).toEqual(["ok"]);
  });
});
