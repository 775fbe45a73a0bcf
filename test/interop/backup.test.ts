import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { jetstreamManager } from "@nats-io/jetstream";
import { connectNats } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { Handsets } from "../support/handsets.ts";
import { NatsCluster } from "../support/nats-cluster.ts";
import { CLI, TestStack } from "../support/stack.ts";

vi.setConfig({ testTimeout: 120_000 });

async function talkburst(words: string[], input?: Uint8Array) {
  const child = spawn(process.execPath, [CLI, ...words]);
  child.stdin.end(input);
  const [output, said, [code]] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, "exit")]);
  return { code, output, said };
}

const RECORDS = "TALKBURST_CALL_RECORDS";

let folder: string;
let file: string;
let stack: TestStack;
let handsets: Handsets;
let saved: { group: string; ann: string; bo: string; history: unknown };

const pathOf = (kind: string, uri: string) => `/v1/${kind}/${encodeURIComponent(uri)}`;
const lastCall = async (of: TestStack) => {
  const { calls } = await of.get("/v1/history");
  return calls.find(({ state }) => state === "ended");
};

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "talkburst-backup-"));
  file = join(folder, "night shift.backup");
  stack = await TestStack.start({ natsUrl: "" });
  handsets = new Handsets(stack);
  const [ann, bo] = [await handsets.add("ann"), await handsets.add("bo")];
  const group = await handsets.call([ann, bo]);
  await ann.session.hangUp();
  const history = await until("the call in history", () => lastCall(stack));
  await until(
    "its record",
    async () => (await stack.metric("session-control", "talkburst_session_call_records_total")) === 1,
  );
  saved = { group, ann: ann.name, bo: bo.name, history };

  const nats = await connectNats([new URL(await readFile(join(stack.dataDir, "nats-url"), "utf8"))], "billing");
  const manager = await jetstreamManager(nats);
  await manager.consumers.add(RECORDS, { durable_name: "billing", ack_policy: "explicit" });
  await (await (await manager.jetstream().consumers.get(RECORDS, "billing")).next()).ackAck();
  // More than the server sends without waiting for us.
  for (let count = 0; count < 24; count++)
    await manager.jetstream().publish("talkburst.call-records", randomBytes(1_000_000));
  await nats.close();

  const [cy, di] = [await handsets.add("cy"), await handsets.add("di")];
  await handsets.call([cy, di]);
  expect(await talkburst(["backup", file, "--data-dir", stack.dataDir])).toMatchObject({ code: 0 });
  expect(cy.session.ending).toBeUndefined();
}, 120_000);

afterAll(async () => {
  await handsets?.close();
  await stack?.stop();
  await rm(folder, { recursive: true, force: true });
});

it("saves a running stack to a file that only its owner can read", async () => {
  expect([await readdir(folder), (await stat(file)).mode & 0o777]).toEqual([["night shift.backup"], 0o600]);
  const { code, said } = await talkburst(["restore", "--check", file]);
  expect([code, said]).toEqual([0, expect.stringMatching(/CALL_RECORDS: 25 messages.*TALKBURST_USER: 4 messages/s)]);
  expect(said).not.toMatch(/CONTROLLING|FLOOR|leases|partitions/);
});

it("leaves the last backup as it was when one fails", async () => {
  const before = await readFile(file);
  const { code, said } = await talkburst(["backup", file, "--data-dir", join(folder, "nowhere")]);
  expect([code, said]).toEqual([1, expect.stringContaining("there is no data in")]);
  expect([await readdir(folder), before.equals(await readFile(file))]).toEqual([["night shift.backup"], true]);
});

it.each([
  ["is cut short", (bytes) => bytes.subarray(0, -10)],
  ["is damaged", (bytes) => Buffer.concat([bytes.subarray(0, -60), Buffer.of(bytes.at(-60) ^ 1), bytes.subarray(-59)])],
  ["is not a Talkburst backup", () => Buffer.alloc(0)],
  [
    "has had its line ends changed",
    (bytes) => Buffer.from(bytes.toString("latin1").replaceAll("\n", "\r\n"), "latin1"),
  ],
  [
    "was made by a later release",
    (bytes) => Buffer.from(bytes.toString("latin1").replace("BACKUP 1", "BACKUP 2"), "latin1"),
  ],
])("touches nothing for a backup that %s", async (cause, spoil) => {
  const target = join(folder, "untouched");
  const { code, said } = await talkburst(["restore", "-", "--data-dir", target], spoil(await readFile(file)));
  expect([code, said]).toEqual([1, expect.stringContaining(`the standard input ${cause}`)]);
  await expect(stat(target)).rejects.toThrow("ENOENT");
});

it("restores only while the services are stopped, and over other data only when told to", async () => {
  const restore = (...more) => talkburst(["restore", file, "--data-dir", stack.dataDir, ...more]);
  await stack.putUser("latecomer");
  expect((await restore("--replace")).said).toContain("stop the services first");
  await stack.signal("SIGINT");
  expect((await restore()).said).toContain("add --replace");
  expect(await restore("--replace")).toMatchObject({ code: 0 });
  await stack.launch();
  expect((await stack.admin("GET", pathOf("users", stack.uri("latecomer")))).status).toBe(404);
  expect(await stack.get("/v1/sessions")).toEqual([]);

  // Bo has not registered again.
  const [ann, bo] = [await handsets.add("caller"), stack.uri(saved.bo)];
  expect((await ann.client.invite(bo)).type).toBe("1-1");
});

it("moves a single server's data to a cluster through pipes, with history's times, billing's place and three copies of all", async () => {
  const cluster = await NatsCluster.start();
  onTestFinished(() => cluster.stop());
  const { output } = await talkburst(["backup", "-", "--data-dir", stack.dataDir]);
  expect(await talkburst(["restore", "-", "--nats-url", cluster.url], output)).toMatchObject({ code: 0 });
  await cluster.whole();
  const moved = await TestStack.start({ natsUrl: cluster.url });
  onTestFinished(() => moved.stop());

  for (const path of [pathOf("groups", saved.group), pathOf("users", stack.uri(saved.ann))])
    expect(await moved.get(path)).toEqual(await stack.get(path));
  expect((await moved.get("/v1/history")).calls).toContainEqual(saved.history);
  const billing = await cluster.use(({ consumers }) => consumers.info(RECORDS, "billing"));
  expect([billing.ack_floor.stream_seq, billing.delivered.stream_seq]).toEqual([1, 1]);
  const timeOf = (manager) => manager.streams.getMessage("TALKBURST_HISTORY", { seq: 1 });
  expect((await cluster.use(timeOf)).time.getTime()).toBeLessThan((await stat(file)).mtimeMs);

  // A backup of the cluster, in turn, fits a single server.
  const again = await talkburst(["backup", "-", "--nats-url", cluster.url]);
  await writeFile(file, again.output);
  expect(await talkburst(["restore", file, "--data-dir", join(folder, "single")])).toMatchObject({ code: 0 });
});
