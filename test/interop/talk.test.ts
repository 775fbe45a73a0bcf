import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync, readSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { until } from "@talkburst/runtime/testing";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { samples, toneMs, wav } from "../../apps/cli/src/talk/audio/wav.fixture.ts";
import { Handsets } from "../support/handsets.ts";
import { CLI, TestStack } from "../support/stack.ts";
import { isTone, tone } from "../support/tone.ts";
import { runTool } from "../support/tools.ts";

const RESTORED = "\x1b[?25h\x1b[?1049l";

let stack: TestStack;
let handsets: Handsets;
const file = (name) => join(stack.dataDir, name);

beforeAll(async () => {
  expect((await runTool("script", "bsdutils", ["--version"])).stdout).toContain("util-linux");
  stack = await TestStack.start();
  handsets = new Handsets(stack);
  writeFileSync(file("tone.wav"), wav({ rate: 48_000, tag: 3, bits: 32, hertz: 700, milliseconds: 400 }));
});
afterEach(() => handsets?.close());
afterAll(() => stack?.stop());

/** Runs the command on a pseudo-terminal, between two readings of that terminal's modes. */
async function talk(name, words, environment = { TALKBURST_PASSWORD: stack.passwordOf(name) }) {
  await stack.putUser(name);
  const command = `"$NODE" "$CLI" talk --user ${stack.uri(name)} --sip-server ${stack.sipHost}:${stack.sipPort} ${words}`;
  const shell = `stty cols 70 rows 20; stty -g; sh -c 'echo $$ >${name}.pid; exec ${command}'; s=$?; stty -g; exit $s`;
  const env = {
    ...process.env,
    NO_COLOR: "",
    TERM: "xterm",
    SHELL: "/bin/sh",
    NODE: process.execPath,
    CLI,
    ...environment,
  };
  const child = spawn("script", ["-qefc", shell, "/dev/null"], { env, cwd: stack.dataDir });
  onTestFinished(() => child.kill("SIGKILL"));
  const status = once(child, "close").then(([code]) => code);
  let output = "";
  child.stdout.setEncoding("utf8").on("data", (chunk) => (output += chunk));
  const screen = () => {
    const rows = [];
    for (const [, row, text] of output.matchAll(/\p{Cc}\[(\d+);1H\p{Cc}\[2K((?:\p{Cc}\[[\d;]+m|\P{Cc})*)/gu))
      rows[row] = text;
    return rows.length > 0 ? rows.join("\n") : output;
  };
  let typedAt = 0;
  return {
    output: () => output,
    shows: (text) => until(text, () => screen().includes(text), 20_000).catch(() => expect(screen()).toContain(text)),
    async type(keys) {
      await until("a pause, without which a key counts as held down", () => Date.now() - typedAt > 400);
      typedAt = Date.now();
      child.stdin.write(keys);
    },
    async endsWith(expected) {
      expect(await status, output).toBe(expected);
      const modes = output.match(/(?:[\da-f]+:){10,}[\da-f]+/g);
      expect(modes).toEqual([modes[0], modes[0]]);
      expect(output.lastIndexOf(RESTORED)).toBeGreaterThan(output.lastIndexOf("\x1b[2K"));
    },
  };
}

describe("talkburst talk on a terminal", () => {
  it("asks for the password, rings, answers, records, talks on space, holds and leaves", async () => {
    const bo = await handsets.add("bo", { user: { displayName: "Bo" } });
    const ann = await talk("ann", "--answer-mode manual --send tone.wav --record heard.wav", {});
    const group = await stack.putGroup("crew", ["ann", bo.name], { displayName: "Crew" });
    await ann.shows("Password for");
    await ann.type(`${stack.passwordOf("ann")}\r`);
    await ann.shows("Waiting for a call");

    const declined = expect(bo.client.call(group, { subject: "One" })).rejects.toMatchObject({ code: "refused" });
    await ann.shows("RINGING  Bo calls Crew: One");
    await ann.type("d");
    await declined;

    const calling = bo.client.call(group, { subject: "Two \x9b31m" });
    await ann.shows("RINGING  Bo calls Crew: Two");
    await ann.type("a");
    const session = await calling;
    await session.press();
    await ann.shows("> Bo");
    await ann.shows("2 in the session");
    await ann.type(" ");
    await ann.shows("You are number 1 in the queue");
    await session.play(tone(500, 600));
    await session.release();
    await until("Ann's clip", () => bo.audio.length === 20);
    expect(toneMs(Buffer.concat(bo.audio.map(({ pcm }) => Buffer.from(pcm.buffer))), 700)).toBe(400);

    await ann.shows("The floor is free");
    await ann.type("h");
    await ann.shows("ON HOLD");
    await ann.type("l");
    await ann.shows("Waiting for a call");
    await ann.type("\x03");
    await ann.endsWith(0);
    expect(ann.output()).not.toMatch(/secret|\x9b/);
    expect(toneMs(readFileSync(file("heard.wav")).subarray(44), 500)).toBe(600);
  });

  it("takes its voice from one FIFO and plays into another, has no colour with NO_COLOR, and ends on SIGTERM", async () => {
    execFileSync("mkfifo", [file("mouth"), file("ear")]);
    const [mouth, ear] = ["mouth", "ear"].map((name) => openSync(file(name), constants.O_RDWR | constants.O_NONBLOCK));
    onTestFinished(() => [mouth, ear].forEach(closeSync));
    const bo = await handsets.add("bo");
    const environment = { TALKBURST_PASSWORD: stack.passwordOf("cy"), NO_COLOR: "1" };
    const cy = await talk("cy", `--invite ${bo.name} --microphone mouth --speaker ear`, environment);
    await cy.shows("2 in the session");
    await cy.shows("YOU ARE TALKING");
    writeSync(mouth, samples({ milliseconds: 400 }));
    await until("Cy's voice", () => isTone(bo.audio, tone(440, 400)));
    await cy.type(" ");
    await bo.session.press();
    await bo.session.play(tone(500, 400));
    await bo.session.release();
    await cy.shows("The floor is free");
    const heard = Buffer.alloc(16_000);
    expect(toneMs(heard.subarray(0, readSync(ear, heard)), 500)).toBe(400);

    process.kill(Number(readFileSync(file("cy.pid"), "utf8")), "SIGTERM");
    await cy.endsWith(0);
    expect(cy.output()).not.toMatch(/\p{Cc}\[[1-9][\d;]*m/u);
  });

  it("gives the terminal back before it says why it cannot start", async () => {
    const di = await talk("di", "--password wrong");
    await di.endsWith(1);
    expect(di.output().split(RESTORED)[1]).toContain("Wrong user name or password");
  });

  it("calls back after an alert over a pre-established session, steps to a second session and locks to it", async () => {
    const [bo, cy] = await Promise.all([handsets.add("bo", { user: { displayName: "Bo" } }), handsets.add("cy")]);
    const ed = await talk("ed", "--pre-established");
    const group = await stack.putGroup("depot", ["ed", cy.name], { displayName: "Depot" });
    await ed.shows("A pre-established session stands ready");
    await bo.client.advertise(stack.uri("ed"), { groups: [group] });
    await ed.shows(`Bo tells you of ${group}`);
    await bo.client.alert(stack.uri("ed"), { text: "Gate 4" });
    await ed.shows("Bo asks you to call back: Gate 4");
    await ed.type("b");
    await ed.shows("2 in the session");

    await cy.client.call(group);
    await ed.shows("1/2");
    await ed.type("n");
    await ed.shows("2/2  Depot");
    await ed.type("k");
    await ed.shows("LOCKED  Depot");
    await ed.type("q");
    await ed.endsWith(0);
    await until("Bo's session to end", () => bo.session.ending);
  });

  it("alerts from a script, and tells by its status whether the alert arrived", async () => {
    const bo = await handsets.add("bo");
    await Promise.all([stack.putUser("flo"), stack.putUser("away")]);
    const flo = ["--user", stack.uri("flo"), "--password", stack.passwordOf("flo"), "--subject", "Gate 4"];
    const alert = (name) =>
      runTool(process.execPath, "nodejs", [
        CLI,
        "talk",
        ...flo,
        "--sip-server",
        `${stack.sipHost}:${stack.sipPort}`,
        "--alert",
        name,
      ]);
    const [{ text }, arrived, missed] = await Promise.all([bo.client.next("alert"), alert(bo.name), alert("away")]);
    expect([text, arrived.code, missed.code]).toEqual(["Gate 4", 0, 2]);
  });
});
