import { execFile } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SERVICES } from "@talkburst/contracts";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { descendantsOf, isAlive } from "../support/processes.ts";
import { CLI, TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";

let scratch: string;
beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), "talkburst-operator-"));
});
afterAll(() => rm(scratch, { recursive: true, force: true }));

function failureOf(...words) {
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, ...words], { cwd: scratch, timeout: 25_000 }, (error, stdout, stderr) =>
      resolve({ code: error?.code, output: stdout + stderr }),
    );
  });
}
const oneLine = (pattern) => ({ code: 1, output: expect.stringMatching(new RegExp(`^talkburst: .*${pattern}.*\n$`)) });

describe("talkburst up", () => {
  let stack: TestStack;
  beforeAll(async () => {
    stack = await TestStack.start({ natsUrl: "" });
  });
  afterAll(() => stack?.stop());

  it("runs each service as its own process, with probes and metrics", async () => {
    const instances = await stack.instances();
    expect(instances.map(({ service }) => service).toSorted()).toEqual(SERVICES.toSorted());
    expect(new Set(instances.map(({ pid }) => pid)).size).toBe(5);
    for (const { metricsUrl } of instances) {
      for (const path of ["/healthz", "/readyz"]) expect((await fetch(new URL(path, metricsUrl))).status).toBe(200);
      expect(await (await fetch(metricsUrl)).text()).toContain("process_cpu_seconds_total");
    }
  });

  it("refuses a data folder that another stack uses", async () => {
    expect(await failureOf("up", "--sip-port", "0", "--http-port", "0", "--data-dir", stack.dataDir)).toEqual(
      oneLine("in use by another talkburst"),
    );
  });

  it("starts again whichever service is killed, and a call outlives them all", { timeout: 90_000 }, async () => {
    const handsets = new Handsets(stack);
    const [ann, bo] = [await handsets.add("ann"), await handsets.add("bo", { transport: "tcp" })];
    await handsets.call([ann, bo]);
    await ann.session.release();
    const reconnected = bo.client.next("registered");
    for (const { service, pid } of await stack.instances()) {
      process.kill(pid, "SIGKILL");
      const isBack = async () =>
        (await stack.instances(service).catch(() => [])).some((each) => each.pid !== pid && each.ready);
      await until(`a new ${service}`, isBack, 30_000);
    }
    await reconnected;
    await until("the floor", async () => (await ann.session.press()).outcome === "granted", 30_000);
    await bo.told(`taken ${ann.client.uri}`);
    await until("audio", () => ann.session.send(tone(437, 20)) && bo.audio.length > 0);
    expect([ann.session.ending, bo.session.ending]).toEqual([undefined, undefined]);
    const ended = ann.session.next("ended");
    await bo.session.hangUp();
    expect(await ended).toMatchObject({ reason: "remote" });
    await handsets.close();
  });

  it("has every acknowledged user and group after kill -9 of the whole stack", { timeout: 90_000 }, async () => {
    const acknowledged = [];
    const write = async (writer) => {
      for (let count = 0; count < 5000; count++) {
        const name = `kept-${writer}-${count}`;
        acknowledged.push(["users", await stack.putUser(name, { displayName: name }), name]);
        acknowledged.push(["groups", await stack.putGroup(name, [name], { displayName: name }), name]);
      }
    };
    const writers = Promise.allSettled([0, 1, 2, 3].map(write));
    await until("some writes", () => acknowledged.length > 100);
    const processes = [stack.pid, ...descendantsOf(stack.pid)];
    for (const pid of processes) process.kill(pid, "SIGKILL");
    await writers;
    await until("every process to end", () => !processes.some(isAlive));

    await stack.launch();
    for (const [kind, uri, displayName] of acknowledged) {
      expect(await stack.get(`/v1/${kind}/${encodeURIComponent(uri)}`)).toMatchObject({ displayName });
    }
    const handsets = new Handsets(stack);
    const members = [await handsets.add("ann"), await handsets.add("bo")];
    await handsets.call(members);
    const clip = tone(437, 200);
    await members[0].session.play(clip);
    await until("the tone", () => isTone(members[1].audio, clip));
    await handsets.close();
  });

  it("has no password in its data folder or its logs", async () => {
    const files = await readdir(stack.dataDir, { recursive: true, withFileTypes: true });
    const contents = await Promise.all(
      files.filter((file) => file.isFile()).map((file) => readFile(join(file.parentPath, file.name), "latin1")),
    );
    expect(contents.join()).toContain("kept-0-0");
    expect(`${contents.join()}${stack.output}`.includes("secret of")).toBe(false);
  });

  it("leaves no process behind on Ctrl-C, nor when only the supervisor is killed", { timeout: 90_000 }, async () => {
    const first = descendantsOf(stack.pid);
    expect(first.length).toBeGreaterThanOrEqual(6);
    await stack.signal("SIGINT");
    expect(first.filter(isAlive)).toEqual([]);

    await stack.launch();
    const second = descendantsOf(stack.pid);
    process.kill(stack.pid, "SIGKILL");
    await until("every process to end", () => !second.some(isAlive));
  });
});

describe("one clear line", () => {
  const anyPorts = ["--sip-port", "0", "--http-port", "0"];

  it("for a port in use", async () => {
    const socket = createSocket("udp4").bind(0, "127.0.0.1");
    await once(socket, "listening");
    const { port } = socket.address();
    expect(await failureOf("up", "--sip-port", String(port))).toEqual(
      oneLine(`SIP port 127.0.0.1:${port} is in use.*--sip-port`),
    );
    socket.close();
  });

  it("for a NATS server that is missing, old, or does not answer", async () => {
    const old = join(scratch, "old-nats-server");
    await writeFile(old, "#!/bin/sh\necho 'nats-server: v2.9.10'\n", { mode: 0o755 });
    const nowhere = `nats://127.0.0.1:${await freePort()}`;
    expect(await failureOf("up", ...anyPorts, "--nats-server", join(scratch, "none"))).toEqual(
      oneLine("cannot run the NATS server"),
    );
    expect(await failureOf("up", ...anyPorts, "--nats-server", old)).toEqual(oneLine("2.9.10 .* is too old"));
    expect(await failureOf("serve", "floor", "--nats-url", nowhere)).toEqual(oneLine("no NATS server answers"));
  });

  it("for a bad setting", async () => {
    expect(await failureOf("up", "--media-ports", "9-1")).toEqual(
      oneLine('TALKBURST_MEDIA_PORTS: "9-1" ends before it starts'),
    );
  });
});
