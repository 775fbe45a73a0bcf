import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { CLI, TestStack } from "../support/stack.ts";

let stack: TestStack;

beforeAll(async () => {
  stack = await TestStack.start();
});
afterAll(() => stack?.stop());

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
