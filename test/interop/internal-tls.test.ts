import { TestAuthority, type TestCertificate, TestNats, until } from "@talkburst/runtime/testing";
import { expect, it, onTestFinished } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";

it("carries a call with a password and TLS on NATS, and mutual TLS on gRPC", async () => {
  const password = "a password for this test";
  let files: TestCertificate;
  const nats = await TestNats.start(async (folder) => {
    files = await (await TestAuthority.create(folder)).issue("talkburst", "talkburst", "localhost", "127.0.0.1");
    return ["--user", "talkburst", "--pass", password, "--tls", "--tlscert", files.certFile, "--tlskey", files.keyFile];
  });
  onTestFinished(() => nats.close());
  const stack = await TestStack.start({
    natsUrl: nats.url,
    natsUser: "talkburst",
    natsPassword: password,
    natsCaFile: files.caFile,
    grpcCertFile: files.certFile,
    grpcKeyFile: files.keyFile,
    grpcCaFile: files.caFile,
  });
  onTestFinished(() => stack.stop());
  const handsets = new Handsets(stack);
  onTestFinished(() => handsets.close());

  const [ann, bo] = [await handsets.add("ann"), await handsets.add("bo")];
  await handsets.call([ann, bo]);
  const clip = tone(437, 400);
  await ann.session.play(clip);
  await until("the whole tone", () => bo.audio.length >= 20);
  expect(isTone(bo.audio, clip)).toBe(true);
  expect(stack.output + JSON.stringify(await stack.instances())).not.toMatch(/a password for|token":/i);
}, 90_000);
