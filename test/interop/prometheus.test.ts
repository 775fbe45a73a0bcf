import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort } from "@talkburst/runtime";
import { TestAuthority, until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it } from "vitest";
import { Handsets, sidesOf } from "../support/handsets.ts";
import { CLI, TestStack } from "../support/stack.ts";
import { tone } from "../support/tone.ts";
import { runTool } from "../support/tools.ts";

const FILES = fileURLToPath(new URL("../../deploy/helm/talkburst/files/", import.meta.url));
const NAMESPACE = "talk";
const GROUPS = 8;
const PATIENCE = { timeout: 25_000, interval: 1000 };

let folder: string;
let stack: TestStack;
let handsets: Handsets;
let targets: { service: string; metricsUrl: string }[];
let api: string;
let talking = true;
let conversations: Promise<unknown> | undefined;
const children: ChildProcess[] = [];

async function ask(route: string, parameters: Record<string, string> = {}) {
  const answer = await (await fetch(`${api}/${route}?${new URLSearchParams(parameters)}`)).json();
  if (answer.status !== "success") throw new Error(`${parameters.query ?? route}: ${answer.error}`);
  return answer.data;
}

/** A series whose value is NaN draws nothing. */
async function hasData(query: string): Promise<boolean> {
  const { result } = await ask("query", { query });
  return result.some(({ value }) => Number.isFinite(Number(value[1])));
}

/** Call after call, in which three members take turns. */
async function converse(): Promise<void> {
  const members = await Promise.all(["ann", "bo", "cy"].map((name) => handsets.add(name)));
  while (talking) {
    const call = await members[0].client.call(await handsets.group(members));
    const sides = await sidesOf(call, ...members);
    for (const side of sides) {
      await side.press();
      await side.play(tone(440, 600));
      await side.release();
    }
    await Promise.all(sides.map((side) => side.hangUp()));
  }
}

beforeAll(async () => {
  await runTool("prometheus", "prometheus", ["--version"]);
  folder = await mkdtemp(join(tmpdir(), "talkburst-prometheus-"));
  const { certFile, keyFile, caFile } = await (await TestAuthority.create(folder, "ca")).issue("edge", "127.0.0.1");
  const [tlsPort, probePort, port] = [await freePort(), await freePort(), await freePort()];
  stack = await TestStack.start({ sipCertFile: certFile, sipKeyFile: keyFile, sipTlsPort: String(tlsPort) });
  handsets = new Handsets(stack);

  const probe = [
    ...["--sip-server", `127.0.0.1:${tlsPort}`, "--sip-transport", "tls", "--sip-ca-file", caFile],
    ...["--domain", stack.domain, "--admin-url", stack.adminUrl, "--admin-token", stack.adminToken],
    ...["--probe-interval", "1s", "--http-port", String(probePort)],
  ];
  children.push(spawn(process.execPath, [CLI, "probe", ...probe], { stdio: "ignore" }));
  targets = [...(await stack.instances()), { service: "probe", metricsUrl: `http://127.0.0.1:${probePort}/metrics` }];

  const config = join(folder, "prometheus.yaml");
  const static_configs = targets.map(({ service, metricsUrl }) => ({
    targets: [new URL(metricsUrl).host],
    labels: { namespace: NAMESPACE, service },
  }));
  await writeFile(
    config,
    JSON.stringify({
      global: { scrape_interval: "1s", evaluation_interval: "1s" },
      rule_files: [join(FILES, "rules.yaml")],
      scrape_configs: [{ job_name: "talkburst", static_configs }],
    }),
  );
  const flags = [
    `--config.file=${config}`,
    `--storage.tsdb.path=${folder}/tsdb`,
    `--web.listen-address=127.0.0.1:${port}`,
  ];
  children.push(spawn("prometheus", flags, { stdio: "ignore" }));
  api = `http://127.0.0.1:${port}/api/v1`;

  conversations = Promise.all(Array.from({ length: GROUPS }, converse));
  const isScraping = () => hasData(`sum(up) == ${targets.length} and sum(talkburst_probe_success) == 1`);
  await Promise.race([
    conversations,
    until("a scrape of a probe call over TLS", () => isScraping().catch(() => false), 30_000),
  ]);
});

afterAll(async () => {
  talking = false;
  try {
    await conversations;
  } finally {
    await Promise.all(children.map((child) => child.kill("SIGKILL") && once(child, "exit")));
    await handsets?.close();
    await stack?.stop();
    if (folder) await rm(folder, { recursive: true });
  }
});

it("serves metrics that pass promtool's lint, on every service and the probe", async () => {
  expect(targets).toHaveLength(6);
  for (const { service, metricsUrl } of targets) {
    const input = await (await fetch(metricsUrl)).text();
    expect(input).toContain("# TYPE talkburst_");
    const { status, stderr } = spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" });
    expect({ service, status, stderr }).toEqual({ service, status: 0, stderr: "" });
  }
});

it("names no metric in a rule or in the manuals that nothing exports", async () => {
  const pages = await Promise.all(targets.map(async ({ metricsUrl }) => (await fetch(metricsUrl)).text()));
  const rules = await readFile(join(FILES, "rules.yaml"), "utf8");
  const known = new Set([
    ...pages.flatMap((page) => page.match(/(?<=^# TYPE )\S+/gm) ?? []),
    ...rules.match(/(?<=record: )\S+/g)!,
  ]);
  const manuals = await Promise.all(
    ["runbook", "monitoring"].map((name) => readFile(new URL(`../../docs/${name}.md`, import.meta.url), "utf8")),
  );
  const named = new Set([rules, ...manuals].join("\n").match(/(\w+:)?talkburst_\w+(:\w+)?/g));
  expect(named.size).toBeGreaterThan(20);
  expect([...named].filter((name) => !known.has(name) && !known.has(name.replace(/_(bucket|count|sum)$/, "")))).toEqual(
    [],
  );
});

it("returns data for every query of every dashboard", async () => {
  const queries: string[] = [];
  for (const file of await readdir(join(FILES, "dashboards"))) {
    const { panels, templating } = JSON.parse(await readFile(join(FILES, "dashboards", file), "utf8"));
    const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(templating.list[1].query)!;
    expect(await ask(`label/${label}/values`, { "match[]": series })).toEqual([NAMESPACE]);
    queries.push(...panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)));
  }
  expect(queries.length).toBeGreaterThan(40);
  expect(queries.filter((query) => query.includes("vector("))).toEqual([]);
  const filled = queries.map((query) =>
    query.replaceAll("$namespace", NAMESPACE).replace(/\$__(rate_interval|range)/g, "1m"),
  );
  const empty = async () => {
    const answered = await Promise.all(filled.map(hasData));
    return filled.filter((_, index) => !answered[index]);
  };
  await expect.poll(empty, PATIENCE).toEqual([]);
});

it("evaluates every rule, records something for each, and finds nothing missing from a whole stack", async () => {
  const faults = async () => {
    const rules = (await ask("rules")).groups.flatMap((group) => group.rules);
    const recorded = rules.filter(({ type, name }) => type === "recording" && !name.endsWith(":fast"));
    const hasRecords = await Promise.all(recorded.map(({ name }) => hasData(name)));
    return [
      ...rules.filter(({ health }) => health !== "ok"),
      ...recorded.filter((_, index) => !hasRecords[index]),
      // How fast it is depends on the machine.
      ...rules.filter(({ name, state }) => /Missing|Lost|Unowned|Failing/.test(name) && state !== "inactive"),
    ].map(({ name }) => name);
  };
  await expect.poll(faults, PATIENCE).toEqual([]);
});
