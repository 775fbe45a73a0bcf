import { trafficKeyOf } from "@talkburst/channel";
import { fileInbox } from "@talkburst/contracts";
import { clusterSecret } from "@talkburst/runtime";
import { TestNats, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { loopback, rtp } from "../testing/handset.ts";
import { channelOf, opened, tunedTo } from "../testing/model-channel.ts";
import { Rig } from "../testing/rig.ts";

let nats: TestNats;
beforeAll(async () => {
  nats = await TestNats.start();
});
afterAll(() => nats.close());

it.each([
  ["batched", loopback()],
  ["dgram", "::1"],
])(
  "sends speech and files under the cluster's key on the %s path, with %s for a group",
  async (packetPath, address) => {
    const rig = await Rig.start(nats, { packetPath, multicastInterface: "lo" });
    onTestFinished(() => rig.stop());
    const { id, context } = rig.instance;
    const [group, files] = [await rig.ear(address), await rig.ear(address)];
    const [ann, bo] = [await rig.call("ann"), await rig.call("bo", tunedTo(1))];
    const floor = rig.floor();
    await floor.seat(["ann", "bo"], [], {
      channel: channelOf(1, { speech: group.at, filePort: files.at.port }),
      sendsChannel: true,
    });
    await floor.gate(1, "ann");
    ann.say(rtp(5));
    const key = trafficKeyOf((await clusterSecret(context, "multicast")).value, "session", 1);
    await until("speech on the channel", () => opened(group.packets, key).includes(5));

    const media = {
      id: "1",
      from: { address: "sip:ann@example.org", displayName: "" },
      type: "text/plain",
      content: Buffer.from("hi"),
    };
    expect(await context.bus.ask(fileInbox, id, { sessionId: "session", keyGeneration: 1, media }, 10_000)).toEqual({
      taken: true,
    });
    await files.hears(2);
    const series = [
      "channels",
      'tuned_legs{key="current"}',
      'channel_packets_total{kind="speech"}',
      'channel_files_total{outcome="sent"}',
    ];
    expect(await Promise.all(series.map((each) => rig.metric(each)))).toEqual([1, 1, 1, 1]);

    await floor.seat(["ann", "bo"]);
    ann.say(rtp(6));
    await bo.rtp.hears(1);
    expect(bo.rtp.sequences).toEqual([6]);
  },
);

it.each([
  ["nosuch0", /TALKBURST_MULTICAST_INTERFACE: "nosuch0" is no interface .* try one of lo/],
  ["239.1.1.1", /TALKBURST_MULTICAST_INTERFACE.* is neither an interface's name nor a host's IP address/],
])("does not start with %s for its multicast interface", async (multicastInterface, message) => {
  await expect(Rig.start(nats, { multicastInterface })).rejects.toThrow(message);
});
