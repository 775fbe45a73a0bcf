import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { AudioFrame } from "@talkburst/client";
import { hostPort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { Capture } from "../../support/capture.ts";
import { Handsets } from "../../support/handsets.ts";
import { CLI, TestStack } from "../../support/stack.ts";
import { tone } from "../../support/tone.ts";
import { type Datagram, dissect } from "./dissection.ts";
import { AIR, CORE, perform } from "./namespaces.ts";

export interface Ipv6Record {
  readonly datagrams: Datagram[];
  readonly clip: Int16Array;
  readonly heard: AudioFrame[];
  /** By `talkburst talk`. */
  readonly printed: string;
  readonly recording: Buffer;
}

await perform(async (): Promise<Ipv6Record> => {
  const settings = { multicastPool: "ff18::7/128", multicastInterface: AIR.name };
  const [stack, capture] = await Promise.all([TestStack.start(settings, CORE.ipv6), Capture.start("udp", AIR)]);
  const handsets = new Handsets(stack);
  const [talker, listener] = await Promise.all([handsets.add("talker"), handsets.add("listener", { multicast: true })]);
  const user = await stack.putUser("ann");
  const group = await stack.putGroup("lounge", ["ann", talker.name, listener.name], { type: "chat" });
  await Promise.all([talker.client.join(group), listener.client.join(group)]);

  const file = join(stack.dataDir, "heard.wav");
  const words = [
    ...["--user", user, "--password", stack.passwordOf("ann"), "--sip-server", hostPort(stack.sipHost, stack.sipPort)],
    ...["--join", group, "--record", file, "--multicast", "--multicast-interface", AIR.name],
  ];
  const talk = spawn(process.execPath, [CLI, "talk", ...words], { stdio: ["ignore", "pipe", "inherit"] });
  let printed = "";
  talk.stdout.on("data", (chunk: Buffer) => {
    printed += chunk;
  });
  await until("both to be on the channel", () => printed.includes("by multicast") && listener.session.multicast);

  const clip = tone(437, 600);
  await talker.session.press();
  await talker.session.play(clip);
  await talker.session.release();
  await until("the tone", () => listener.audio.length >= clip.length / 160);
  await until("its recording", async () => (await readFile(file)).length > clip.byteLength);
  talk.kill();
  await once(talk, "close");
  const datagrams = await dissect(capture, stack.sipPort);
  return { datagrams, clip, heard: listener.audio, printed, recording: await readFile(file) };
});
