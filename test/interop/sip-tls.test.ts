import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "@talkburst/client";
import { TestAuthority, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { Handset } from "../support/handsets.ts";
import { TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";

let folder: string;
let authority: TestAuthority;
let stack: TestStack;
let port: number;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "talkburst-tls-"));
  authority = await TestAuthority.create(folder);
  const { certFile, keyFile } = await authority.issue("edge", "127.0.0.1");
  stack = await TestStack.start({
    sipCertFile: certFile,
    sipKeyFile: keyFile,
    sipTlsPort: "0",
    certificateReload: "100ms",
  });
  port = Number(await until("the TLS port", () => /SIP\/TLS +127\.0\.0\.1:(\d+)/.exec(stack.output)?.[1]));
}, 60_000);
afterAll(async () => {
  await stack?.stop();
  await rm(folder, { recursive: true });
});

async function handset(name: string, ca: Uint8Array | undefined) {
  const server = { host: "127.0.0.1", port, transport: "tls" } as const;
  const client = createClient({ uri: await stack.putUser(name), password: stack.passwordOf(name), server, ca });
  onTestFinished(() => client.close());
  await client.register();
  return new Handset(name, client);
}

it.each(["-tls1_2", "-tls1_3"])("answers openssl s_client %s, which verifies the certificate", async (version) => {
  const verifying = ["-CAfile", authority.caFile, "-verify_return_error", "-verify_ip", "127.0.0.1"];
  const openssl = spawn("openssl", ["s_client", "-quiet", version, ...verifying, "-connect", `127.0.0.1:${port}`]);
  onTestFinished(() => void openssl.kill());
  await once(openssl, "spawn");
  const lines = [
    `OPTIONS sips:${stack.domain} SIP/2.0`,
    "Via: SIP/2.0/TLS judge.invalid;branch=z9hG4bK1",
    "Max-Forwards: 70",
    "From: <sips:judge@judge.invalid>;tag=1",
    `To: <sips:${stack.domain}>`,
    `Call-ID: ${version}`,
    "CSeq: 1 OPTIONS",
    "Content-Length: 0",
  ];
  openssl.stdin.write(`${lines.join("\r\n")}\r\n\r\n`);
  expect(String(await once(openssl.stdout, "data"))).toMatch(/^SIP\/2.0 200 /);
});

it("counts the kernel's drops on its socket", async () => {
  const [edge] = await stack.instances("sip-edge");
  expect(await (await fetch(edge.metricsUrl)).text()).toMatch(/^talkburst_sip_socket_drops_total \d+$/m);
});

it("carries a call through a change of certificate, and our client refuses a wrong one", async () => {
  const ca = await readFile(authority.caFile);
  await expect(handset("doubter", undefined)).rejects.toThrow(/verify/);
  const [ann, bo] = [await handset("ann", ca), await handset("bo", ca)];
  const { identity } = await ann.client.call(await stack.putGroup("crew", ["ann", "bo"]));
  expect(identity).toContain(`:${port};transport=tls`);

  await authority.issue("edge", "another.invalid");
  await until("the reload", () => stack.output.includes("loaded a new SIP certificate"));
  await expect(handset("cy", ca)).rejects.toThrow(/does not match/);

  const clip = tone(437, 200);
  await Promise.all([ann.told("granted"), bo.told(`taken ${ann.client.uri}`)]);
  await ann.session.play(clip);
  await until("the tone", () => bo.audio.length >= 10);
  expect(isTone(bo.audio, clip)).toBe(true);
  await ann.session.hangUp();
  await until("our BYE", () => bo.client.sessions.length === 0);
});
