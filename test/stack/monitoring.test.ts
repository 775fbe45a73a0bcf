import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { CLI, TestStack } from "../support/stack.ts";

let stack: TestStack;
let handsets: Handsets;

beforeAll(async () => {
  stack = await TestStack.start({ logLevel: "info" });
  handsets = new Handsets(stack);
});
afterAll(async () => {
  await handsets?.close();
  await stack?.stop();
});

function environment() {
  return {
    PATH: process.env.PATH,
    TALKBURST_SIP_SERVER: `${stack.sipHost}:${stack.sipPort}`,
    TALKBURST_DOMAIN: stack.domain,
    TALKBURST_ADMIN_URL: stack.adminUrl,
    TALKBURST_ADMIN_TOKEN: stack.adminToken,
  };
}

function probeOnce(flags: string[], variables = {}): Promise<{ code: unknown; output: string }> {
  return new Promise((resolve) => {
    const env = { ...environment(), ...variables };
    execFile(process.execPath, [CLI, "probe", "--once", ...flags], { env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

const pathOf = (kind: string, name: string) => `/v1/${kind}/${encodeURIComponent(stack.uri(name))}`;

async function leftOf(name: string): Promise<string[]> {
  const paths = [
    pathOf("groups", `probe-${name}`),
    pathOf("users", `probe-${name}+caller`),
    pathOf("users", `probe-${name}+listener`),
  ];
  const statuses = await Promise.all(paths.map(async (path) => (await stack.admin("GET", path)).status));
  return paths.filter((_, index) => statuses[index] !== 404);
}

describe.concurrent("talkburst probe", () => {
  it("places one call with the data folder's token, prints its times and leaves nothing", async () => {
    await writeFile(join(stack.dataDir, "admin-token"), `${stack.adminToken}\n`);
    const flags = ["--probe-name", "one", "--sip-transport", "tcp", "--probe-qoe", "government-use"];
    const { code, output } = await probeOnce([...flags, "--data-dir", stack.dataDir], { TALKBURST_ADMIN_TOKEN: "" });
    expect(output).toMatch(/^ok: set-up [\d.]+ ms, access [\d.]+ ms, mouth to ear [\d.]+ ms, 0 of 25 packets lost/);
    expect(code).toBe(0);
    expect(await leftOf("one")).toEqual([]);
  });

  it("neither overwrites nor removes a user that is not a probe's", async () => {
    await stack.putUser("probe-taken+listener", { displayName: "Ann" });
    const { code, output } = await probeOnce(["--probe-name", "taken"]);
    expect(output).toMatch(/failed at provision: .* is not a probe's/);
    expect(code).toBe(1);
    expect(await stack.get(pathOf("users", "probe-taken+listener"))).toMatchObject({ displayName: "Ann" });
    expect(await leftOf("taken")).toHaveLength(1);
  });

  it("exports the stage that failed, recovers from the loss of its group, and cleans up on SIGTERM", async () => {
    const port = await freePort();
    const flags = ["--probe-name", "steady", "--probe-interval", "1s", "--http-port", String(port)];
    const probe = spawn(process.execPath, [CLI, "probe", ...flags], { env: environment(), stdio: "ignore" });
    const shows = (sample: RegExp) =>
      until(
        String(sample),
        () =>
          fetch(`http://127.0.0.1:${port}/metrics`).then(
            async (response) => sample.test(await response.text()),
            () => false,
          ),
        20_000,
      );
    try {
      await shows(/_success{profile="basic"} 1/);
      await stack.admin("DELETE", pathOf("groups", "probe-steady"));
      await shows(/_failures_total{profile="basic",stage="call"} 1/);
      await shows(/_success{profile="basic"} 1/);
      probe.kill("SIGTERM");
      expect(await once(probe, "exit")).toEqual([0, null]);
      expect(await leftOf("steady")).toEqual([]);
    } finally {
      probe.kill("SIGKILL");
    }
  });
});

// Each test has a QoE Profile to itself, and so its own series.
describe.concurrent("what the services show of a call", () => {
  it("times a press until it is queued, and not its wait in the queue", async () => {
    const options = { qoe: "premium", user: { qoe: "premium" } } as const;
    const [ann, bo] = await Promise.all([handsets.add("ann", options), handsets.add("bo", options)]);
    const access = (part: string) =>
      stack.metric("media-relay", `talkburst_relay_access_duration_seconds_${part}`, 'profile="premium"');
    await handsets.call([ann, bo]);
    const pressedAt = performance.now();
    const pressing = bo.session.press();
    await bo.told("queued 1");
    const toldAfter = (performance.now() - pressedAt) / 1000;
    await sleep(300);
    await ann.session.release();
    expect(await pressing).toMatchObject({ outcome: "granted" });
    expect(await access("count")).toBe(1);
    expect(await access("sum")).toBeGreaterThan(0);
    expect(await access("sum")).toBeLessThan(toldAfter + 0.25);
  });

  it("tells a set-up that rang from one that was answered automatically", async () => {
    const options = { qoe: "professional", user: { qoe: "professional" } } as const;
    const [ann, bo, cy] = await Promise.all([
      handsets.add("ann", options),
      handsets.add("bo", { answerMode: "manual" }),
      handsets.add("cy"),
    ]);
    const counts = () =>
      Promise.all(
        ["manual", "automatic"].map((answer) =>
          stack.metric(
            "session-control",
            "talkburst_session_setup_duration_seconds_count",
            'profile="professional"',
            `answer="${answer}"`,
          ),
        ),
      );
    const invited = bo.client.next("invitation");
    await ann.client.invite(bo.client.uri, { onRinging: () => void invited.then((invitation) => invitation.accept()) });
    expect(await counts()).toEqual([1, 0]);
    await ann.client.invite(cy.client.uri);
    expect(await counts()).toEqual([1, 1]);
  });

  it("leads from either side's Call-ID to one sessionId, which four services log", async ({ expect }) => {
    const members = await Promise.all([handsets.add("ann"), handsets.add("bo")]);
    await handsets.call(members);
    const lines = () => (stack.output.match(/^{.*}$/gm) ?? []).map((line) => JSON.parse(line));
    const valuesOf = (field: string, key: string, value: string) =>
      [...new Set(lines().flatMap((line) => (line[key] === value && line[field]) || []))].sort();
    const sessionIdsOf = () => members.map(({ session }) => valuesOf("sessionId", "callId", session.callId));
    const sessions = await stack.get<{ id: string; participants: { uri: string }[] }[]>("/v1/sessions");
    const { id } = sessions.find(({ participants }) => participants.some(({ uri }) => uri === members[0].client.uri))!;
    await expect.poll(sessionIdsOf, { timeout: 10_000 }).toEqual([[id], [id]]);
    await expect
      .poll(() => valuesOf("service", "sessionId", id), { timeout: 10_000 })
      .toEqual(["floor", "media-relay", "session-control", "sip-edge"]);
  });
});
