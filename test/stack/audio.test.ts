import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";

// 437 Hz does not fit a packet a whole number of times, so no two packets of it are alike.
const clip = tone(437, 1000);

describe.each([
  ["batched", "127.0.0.1", "192.0.2.77"],
  ["dgram", "127.0.0.1", "192.0.2.77"],
  ["batched", "::1", "2001:db8::77"],
])("on the %s path at %s", (packetPath, listen, privateAddress) => {
  let stack: TestStack;
  let handsets: Handsets;

  beforeAll(async () => {
    stack = await TestStack.start({ packetPath, listen });
    handsets = new Handsets(stack);
  });
  afterEach(() => handsets.close());
  afterAll(() => stack?.stop());

  it("says which path it is on", async () => {
    expect(await stack.metric("media-relay", "talkburst_relay_packet_path", `path="${packetPath}"`)).toBe(1);
  });

  it("carries a tone to every listener, whole and in order, and not back to the talker", async () => {
    const kinds = [
      {},
      { transport: "tcp" },
      { floorProtocol: "TBCP" },
      { advertisedAddress: privateAddress },
      { advertisedAddress: privateAddress },
    ];
    const [talker, ...listeners] = await Promise.all([{}, ...kinds].map((options) => handsets.add("member", options)));
    await handsets.call([talker, ...listeners]);

    expect(await talker.session.play(clip)).toMatchObject({ complete: true });
    await talker.session.release();
    await until("the whole tone", () => listeners.every(({ audio }) => audio.length >= 50));
    expect(listeners.map(({ audio }) => isTone(audio, clip))).toEqual(kinds.map(() => true));
    expect(talker.audio).toEqual([]);
  });

  it("lets a talker behind NAT be heard in a chat group", async () => {
    const [talker, listener] = [
      await handsets.add("talker", { advertisedAddress: privateAddress }),
      await handsets.add("listener"),
    ];
    const group = await handsets.group([talker, listener], { type: "chat" });
    await listener.client.join(group);
    await talker.client.join(group);
    expect(await talker.session.press()).toMatchObject({ outcome: "granted" });
    await talker.session.play(clip.subarray(0, 1600));
    await until("the tone", () => listener.audio.length >= 10);
    expect(isTone(listener.audio, clip.subarray(0, 1600))).toBe(true);
  });
});
