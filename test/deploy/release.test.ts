import { randomBytes, X509Certificate } from "node:crypto";
import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { until } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Cluster } from "./cluster/cluster.ts";
import { volumesOf } from "./cluster/volumes.ts";
import { componentOf, find, type Manifest, render, secretValue, templateOf } from "./helm.ts";
import { buildImage, IMAGE, natsImage } from "./image.ts";
import { run } from "./run.ts";

const release = `tb${randomBytes(3).toString("hex")}`;
const SERVICES = ["sip-edge", "session-control", "floor", "media-relay", "group-policy"];

let cluster: Cluster;
let objects: Manifest[];
let values: object;

const pods = (...components: string[]) => cluster.pods.filter((pod) => components.includes(componentOf(pod)));
const pod = (component: string) => pods(component)[0]!;
const admin = async (route: string) => {
  const token = secretValue(find(objects, "Secret", `${release}-auth`), "admin-token");
  return JSON.parse(await cluster.get(pod("group-policy"), "http", `/v1/${route}`, `Authorization: Bearer ${token}`));
};

async function start(...components: string[]) {
  for (const each of pods(...components)) await cluster.start(each);
}

async function ready(...components: string[]) {
  for (const each of pods(...components)) await cluster.ready(each);
}

async function complete(component: string) {
  await start(component);
  const { code, logs } = await cluster.outcome(pod(component));
  expect(code, logs).toBe(0);
  return logs;
}

/** As `helm upgrade` would, it keeps the Secrets. */
async function upgrade(changes: object) {
  const rendered = await render({ release, values: { ...values, ...changes } });
  objects = [...objects.filter(({ kind }) => kind === "Secret"), ...rendered.filter(({ kind }) => kind !== "Secret")];
  await cluster.apply(objects);
}

/** Certificates as the chart generates them. */
async function certificate(name: string) {
  return find(await render({ release, values: { tls: { enabled: true } } }), "Secret", `${release}-${name}-tls`);
}

beforeAll(async () => {
  cluster = new Cluster(release);
  await buildImage(cluster.home);
  const one = { replicaCount: 1 };
  values = {
    domain: "poc.example.org",
    image: IMAGE,
    nats: { image: natsImage() },
    // Named, so that NATS gets its reloader.
    tls: { enabled: true, nats: { existingSecret: `${release}-nats-tls` } },
    sip: { tls: { enabled: true, existingSecret: `${release}-grpc-tls` } },
    autoscaling: { enabled: false },
    sipEdge: one,
    // The two legs of a call then lie on both relays, with the trunk between them.
    sessionControl: { ...one, settings: { TALKBURST_LEGS_PER_RELAY: 1 } },
    floor: one,
    groupPolicy: one,
    // The machine may be busy.
    settings: { TALKBURST_SUSPECT_AFTER: "10s" },
    probe: { enabled: true, interval: "5s", settings: { TALKBURST_PROBE_TIMEOUT: "20s" } },
    backup: { enabled: true, existingClaim: "backups", keep: 2 },
  };
  objects = [...(await render({ release, values })), await certificate("nats")];
  await cluster.apply(objects);
  // The services first, as may happen at an install: they must wait for NATS.
  await start(...SERVICES);
  await start("nats");
  await ready("nats", ...SERVICES);
});

afterAll(() => cluster?.close());

describe("the image", () => {
  it("has no compiler, package manager for Node, NATS server, test or secret of its build", async () => {
    const unwanted = [
      "gcc",
      "cc1",
      "npm",
      "pnpm",
      "nats-server",
      "@eplightning*",
      "vitest*",
      "typescript",
      ".npmrc",
      "99build",
    ];
    const names = unwanted.flatMap((name) => ["-o", "-name", name]);
    const ours = ["-path", "/opt/talkburst/*", "!", "-path", "*/node_modules/*", "-name", "*.test.ts"];
    const command = ["run", "--rm", "--network=none", "--user=0", "--entrypoint=find"];
    const image = `${IMAGE.repository}:${IMAGE.tag}`;
    const found = await run("podman", [...command, image, "/", "-xdev", "(", ...ours, ...names, ")", "-size", "+0"]);
    expect(found.split("\n").filter((path) => path && !path.startsWith("/usr/share/"))).toEqual([]);
  });

  it("starts from its compile cache", async () => {
    const script = "NODE_DEBUG_NATIVE=COMPILE_CACHE talkburst serve floor --help 2>&1";
    expect(await cluster.exec(pod("floor"), ["sh", "-c", script])).toMatch(
      /services\/floor\/src\/main\.ts was accepted/,
    );
  });
});

describe("a release under podman kube play, with TLS and a three-node JetStream", () => {
  it("carries the call of helm test, through both relays", async () => {
    expect(await complete("test")).toMatch(/^ok: set-up .* of [1-9]\d* packets lost/m);
    for (const relay of pods("media-relay")) {
      expect(await cluster.get(relay, "metrics", "/metrics")).toMatch(/^talkburst_relay_sent_packets_total [1-9]\d/m);
    }
  });

  it("runs every container without root or capabilities, on a read-only root", async () => {
    for (const each of pods("nats", ...SERVICES)) {
      const [{ State, HostConfig }] = JSON.parse(await run("podman", ["inspect", cluster.containerOf(each)]));
      const status = await run("cat", [`/proc/${State.Pid}/status`]);
      expect(status, each.name).toMatch(/^Uid:\s+10001\s.*^CapEff:\s+0+$.*^NoNewPrivs:\s+1$/ms);
      expect(HostConfig.ReadonlyRootfs, each.name).toBe(true);
    }
  });

  it("relays on the batched path", async () => {
    for (const relay of pods("media-relay")) {
      expect(await cluster.get(relay, "metrics", "/metrics")).toContain(
        'talkburst_relay_packet_path{path="batched"} 1',
      );
    }
  });

  it("answers SIP over TLS with the Secret's certificate", async () => {
    const client = `const edge = tls.connect(5061, "${cluster.network.addressOf(pod("sip-edge").name)}", {
      servername: "talkburst", ca: fs.readFileSync("/etc/talkburst/grpc-tls/ca.crt"),
    }, () => edge.write("\\r\\n\\r\\n")).once("data", (pong) => edge.end(() => console.log(JSON.stringify(String(pong)))))`;
    expect(JSON.parse(await cluster.exec(pod("floor"), ["node", "--eval", client]))).toBe("\r\n");
  });

  it("gives a relay the address that its init container has found", async () => {
    const changed = await render({ release, values: { mediaRelay: { address: { source: "externalIP" } } } });
    const { command, args } = templateOf(find(changed, "Deployment", `${release}-media-relay`))!.spec.containers[0]!;
    await cluster.exec(pod("floor"), ["sh", "-c", "printf found >/tmp/media-address"]);
    await expect(cluster.exec(pod("floor"), [...command!, ...args!])).rejects.toThrow('MEDIA_ADDRESS: "found"');
  });

  it("keeps three copies of every stream, over routes with TLS", async () => {
    const monitor = async (path: string) => JSON.parse(await cluster.get(pod("nats"), "monitor", path));
    const streams = (await monitor("/jsz?streams=true&config=true")).account_details[0].stream_detail;
    expect(new Set(streams.map(({ config }) => config.num_replicas))).toEqual(new Set([3]));
    expect((await monitor("/varz")).cluster).toMatchObject({ tls_required: true, tls_verify: true });
    expect(new Set((await monitor("/routez")).routes.map(({ remote_name }) => remote_name)).size).toBe(2);
  });

  it.each([
    ["no password", "unset TALKBURST_NATS_USER TALKBURST_NATS_PASSWORD"],
    ["a wrong password", "export TALKBURST_NATS_PASSWORD=wrong"],
  ])("has NATS refuse a client with %s", async (_, change) => {
    const attempt = cluster.exec(pod("floor"), ["sh", "-c", `${change}; talkburst backup /tmp/refused`]);
    await expect(attempt).rejects.toThrow("refuses the credentials");
  });

  it("exports the results of the probe's Deployment", async () => {
    await start("probe");
    await ready("probe");
    await until("a call", async () => (await cluster.logs(pod("probe"))).includes("the call worked"), 60_000);
    expect(await cluster.get(pod("probe"), "metrics", "/metrics")).toMatch(/^talkburst_probe_/m);
    expect((await cluster.delete(pod("probe"))).code).toBe(0);
  });

  it("has NATS take a renewed certificate", async () => {
    const first = pod("nats");
    const renewed = await certificate("nats");
    const others = objects.filter(({ metadata }) => metadata.name !== renewed.metadata.name);
    const served = async () => JSON.parse(await cluster.get(first, "monitor", "/varz")).tls_cert_not_after;
    const serves = (secret: Manifest) => async () =>
      Date.parse(await served()) === Date.parse(new X509Certificate(secretValue(secret, "tls.crt")).validTo);

    await volumesOf(first, [renewed, ...others], cluster.home);
    await until("the new certificate", serves(renewed), 30_000);
    // The other pods know only the first authority.
    await volumesOf(first, objects, cluster.home);
    await until("the first certificate", serves(find(objects, "Secret", renewed.metadata.name)), 30_000);
  });

  it("backs up by the CronJob, drains for maintenance, restores in the toolbox, and carries a call again", async () => {
    const putUser = (name: string) =>
      cluster.exec(pod("group-policy"), [
        "node",
        "--eval",
        `fetch("http://127.0.0.1:8080/v1/users/sip%3A${name}%40poc.example.org", { method: "PUT", body: "{}", headers: {
          "content-type": "application/json", authorization: "Bearer " + process.env.TALKBURST_ADMIN_TOKEN,
        } }).then(({ ok }) => process.exit(ok ? 0 : 1))`,
      ]);
    await putUser("ann");
    const claim = join(cluster.home, "backups");
    await volumesOf(pod("backup"), objects, cluster.home);
    const old = ["20200101T000000Z", "20210101T000000Z"].map((time) => `${release}-${time}.backup`);
    for (const name of [...old, "unrelated"]) await writeFile(join(claim, name), "");
    await complete("backup");
    const files = (await readdir(claim)).sort();
    expect(files).toEqual([old[1], expect.stringMatching(/Z\.backup$/), "unrelated"]);
    await putUser("bo");

    for (const each of pods(...SERVICES)) {
      expect(await cluster.delete(each)).toEqual({ code: 0, logs: expect.stringMatching(/SIGTERM.*"stopped"/s) });
    }
    await upgrade({ maintenance: true });
    await start("toolbox");
    await cluster.exec(pod("toolbox"), ["talkburst", "restore", `/backups/${files[1]}`, "--replace"]);
    await cluster.delete(pod("toolbox"));

    await upgrade({});
    await start(...SERVICES);
    await ready(...SERVICES);
    expect(await admin("users/sip%3Aann%40poc.example.org")).toBeDefined();
    await expect(admin("users/sip%3Abo%40poc.example.org")).rejects.toThrow("404");
    expect(await complete("test")).toMatch(/^ok: /m);
  });

  it("lets a NATS node go as a lame duck", async () => {
    const last = pods("nats")[2]!;
    expect(await cluster.delete(last)).toEqual({ code: 0, logs: expect.stringContaining("Entering lame duck mode") });
  });
});
