import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { createClient } from "@talkburst/client";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { runDemo } from "../../apps/cli/src/demo/demo.ts";
import { SAMPLE_RATE, tunes } from "../../apps/cli/src/demo/tunes.ts";
import { TestStack } from "../support/stack.ts";

const WAV_HEADER_BYTES = 44;

let stack: TestStack;

beforeAll(async () => {
  stack = await TestStack.start();
});
afterAll(() => stack?.stop());

async function demo(overrides = {}) {
  const lines = [];
  const wavPath = join(stack.dataDir, "not yet", "demo.wav");
  const result = await runDemo({ ...stack, wavPath, print: (line) => lines.push(line), ...overrides });
  return { ...result, wavPath, output: lines.join("\n") };
}

/** Whose tunes sound in the samples, in order: each tenth of a second counts for the tune of its strongest note. */
function talkersIn(samples) {
  const amplitude = (window, hertz) => {
    const sum = (wave) =>
      window.reduce((total, sample, n) => total + sample * wave((2 * Math.PI * hertz * n) / SAMPLE_RATE), 0);
    return (2 * Math.hypot(sum(Math.sin), sum(Math.cos))) / window.length;
  };
  const talkers = [];
  for (let at = 0; at + 800 <= samples.length; at += 800) {
    const window = samples.subarray(at, at + 800);
    const notes = Object.entries(tunes).flatMap(([name, tune]) =>
      tune.notes.map((hertz) => [amplitude(window, hertz), name]),
    );
    const [[level, name]] = notes.sort((a, b) => b[0] - a[0]);
    if (level > 3000 && talkers.at(-1) !== name) talkers.push(name);
  }
  return talkers;
}

describe("the demo", () => {
  let earlier: Awaited<ReturnType<typeof demo>> | undefined;

  it("prints the call as it went, and records the three talkers in their order", async () => {
    earlier = await demo();
    const story = [
      "driver-1 +gets the floor",
      "crew-2 +waits in the queue, at position 1 +[\\d.]+ ms after pressing",
      "driver-1 +loses the floor: pre-empted",
      "dispatcher +gets the floor",
      "crew-2 +gets the floor",
      "depot received (\\d+) of the \\1 packets",
    ];
    expect(earlier.output).toMatch(new RegExp(story.join(".*"), "s"));

    const wav = await readFile(earlier.wavPath);
    expect([wav.toString("ascii", 8, 12), wav.readUInt32LE(24), wav.readUInt16LE(34)]).toEqual(["WAVE", 8000, 16]);
    const samples = new Int16Array(Uint8Array.from(wav.subarray(WAV_HEADER_BYTES)).buffer);
    expect(talkersIn(samples)).toEqual(["driver", "dispatcher", "crew"]);
  });

  it("works again with new passwords, even while its group is still in a call", async () => {
    const { group, users } = earlier ?? (await demo());
    const server = { host: stack.sipHost, port: stack.sipPort };
    const [caller, invitee] = users.slice(0, 2).map((user) => createClient({ ...user, server }));
    onTestFinished(() => Promise.all([caller.close(), invitee.close()]));
    await invitee.register();
    await (await caller.call(group)).release();

    const again = await demo();
    expect(again.output).toMatch(/depot +joins the call/);
    expect(new Set([...users, ...again.users].map(({ password }) => password)).size).toBe(2 * users.length);
  });

  it("names the step that failed", async () => {
    await expect(demo({ adminToken: "not-the-token" })).rejects.toThrow(
      /the admin API refused sip:driver-1@.* with 401/,
    );
  });
});
