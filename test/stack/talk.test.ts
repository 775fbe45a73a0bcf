import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { toneMs, wav } from "../../apps/cli/src/talk/audio/wav.fixture.ts";
import { Handsets } from "../support/handsets.ts";
import { CLI, TestStack } from "../support/stack.ts";

let stack: TestStack;
let handsets: Handsets;
const children = [];
const file = (name) => join(stack.dataDir, name);

beforeAll(async () => {
  stack = await TestStack.start();
  handsets = new Handsets(stack);
  writeFileSync(file("tone.wav"), wav({ rate: 44_100, channels: 2, bits: 24, hertz: 700, milliseconds: 400 }));
  writeFileSync(file("long.wav"), wav({ milliseconds: 20_000 }));
});
afterAll(async () => {
  for (const child of children) child.kill("SIGKILL");
  await handsets?.close();
  await stack?.stop();
});

function talk(name, ...words) {
  const env = {
    ...process.env,
    TALKBURST_PASSWORD: stack.passwordOf(name),
    TALKBURST_SIP_SERVER: `${stack.sipHost}:${stack.sipPort}`,
  };
  const child = spawn(process.execPath, [CLI, "talk", "--user", stack.uri(name), ...words], { env });
  children.push(child);
  const run = { child, output: "", status: once(child, "close").then(([status]) => status) };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (run.output += chunk));
  const says = (text) =>
    until(`${name} to say ${text}`, () => run.output.includes(text), 20_000).catch(() =>
      expect(run.output).toContain(text),
    );
  return Object.assign(run, { says });
}

describe.concurrent("talkburst talk without a terminal", () => {
  it("sends a WAV file to a handset whose recording has the tone even after a kill", async () => {
    await Promise.all([stack.putUser("ann", { displayName: "Ann \u202eA" }), stack.putUser("bo")]);
    await stack.putGroup("crew", ["ann", "bo"]);
    const bo = talk("bo", "--record", file("heard.wav"));
    await bo.says("Registered");
    const ann = talk("ann", "--call", "crew", "--send", file("tone.wav"), "--subject", "Fire \x9b2J");
    expect(await ann.status, ann.output).toBe(0);
    expect(ann.output).toMatch(/You have the floor.*Sent 0\.4 s/s);
    await bo.says("The floor is free");
    bo.child.kill("SIGKILL");
    await bo.status;

    expect(bo.output).toMatch(/Answered: Ann .*: Fire .*Ann \\u202eA is talking/s);
    expect(bo.output.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
    const heard = readFileSync(file("heard.wav"));
    expect(heard.readUInt32LE(40)).toBe(heard.length - 44);
    expect(toneMs(heard.subarray(44), 700)).toBe(400);
  });

  it("exits with 2 when nobody listens", async () => {
    await stack.putUser("cy");
    await stack.putGroup("lounge", ["cy"], { type: "chat" });
    const cy = talk("cy", "--join", "lounge", "--send", file("tone.wav"), "--send-timeout", "1s");
    expect(await cy.status, cy.output).toBe(2);
    expect(cy.output).toContain("Not heard: nobody");
  });

  it("waits in the queue, and exits with 4 when it is pre-empted", async () => {
    await stack.putUser("di");
    const chief = await handsets.add("chief", { user: { floorPriority: 3 } });
    const other = await handsets.add("other");
    const group = await stack.putGroup("yard", ["di", chief.name, other.name], { type: "chat" });
    const [session] = await Promise.all([chief.client.join(group), other.client.join(group)]);
    await session.press();
    void session.play(new Int16Array(8000 * 25));
    const di = talk("di", "--join", "yard", "--send", file("long.wav"));
    await di.says("You are number 1 in the queue");
    await session.release();
    await di.says("You have the floor");
    await session.press({ priority: "pre-emptive" });
    expect(await di.status, di.output).toBe(4);
    expect(di.output).toContain("You lost the floor: someone with a higher priority took it");
  });

  it("exits with 3 when it may only listen", async () => {
    await stack.putUser("flo", { floorPriority: 0 });
    const other = await handsets.add("other");
    await other.client.join(await stack.putGroup("hall", ["flo", other.name], { type: "chat" }));
    const flo = talk("flo", "--join", "hall", "--send", file("tone.wav"));
    expect(await flo.status, flo.output).toBe(3);
    expect(flo.output).toContain("You cannot talk: you may only listen here");
  });

  it("exits with 1 and one line for a wrong password, and leaves no empty recording", async () => {
    await stack.putUser("ed", { password: "another one" });
    const ed = talk("ed", "--record", file("none.wav"));
    expect(await ed.status, ed.output).toBe(1);
    expect(ed.output).toMatch(/^talkburst: sip:ed@\S+ cannot register at \S+: Wrong user name or password .*\n$/);
    expect(existsSync(file("none.wav"))).toBe(false);
  });
});
