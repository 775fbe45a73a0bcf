import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DRAIN_LIMIT_MS, envName, findNatsServer, natsSettings, readSettings } from "@talkburst/runtime";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { probeSettings } from "../../apps/cli/src/probe/config.ts";
import { services } from "../../apps/cli/src/services.ts";
import { podsOf } from "./cluster/controllers.ts";
import { environmentOf } from "./cluster/environment.ts";
import { CHART, componentOf, find, helm, type Manifest, render, secretValue, templateOf, tools } from "./helm.ts";
import { ROOT, run } from "./run.ts";
import { OPERATOR, variants } from "./variants.ts";

// NATS would read this password as a number, were it not quoted.
const placement = { name: "a-pod", node: "a-node", address: "192.0.2.9", secret: () => "1Kpassword" };
const rendered = new Map<string, Manifest[]>();

beforeAll(async () => {
  for (const [name, variant] of Object.entries(variants)) rendered.set(name, await render(variant));
});

async function schemaOf(component: string) {
  if (component in services) return (await services[component]()).settings;
  return ["probe", "test"].includes(component) ? probeSettings : natsSettings;
}

describe.each(Object.entries(variants))("%s", (name, { values, words = [] }) => {
  const objects = () => rendered.get(name)!;
  const pods = () => objects().flatMap((object) => podsOf(object).slice(0, 1));

  it("passes helm lint", async () => {
    const files = words[0] === "--values" ? words : [];
    expect(await helm(["lint", "--strict", CHART, ...files, "--values", "-"], values)).toContain("0 chart(s) failed");
  });

  it("renders objects that are valid by their schemas, each under a name of its own", async () => {
    for (const object of objects()) {
      await expect(tools.validate(object), `${object.kind} ${object.metadata.name}`).resolves.toBeUndefined();
      expect(object.metadata.name).toMatch(/^[a-z][-a-z0-9]{0,62}$/);
    }
    expect(new Set(objects().map(({ kind, metadata }) => `${kind} ${metadata.name}`)).size).toBe(objects().length);
  });

  it("gives each process only settings that it knows, with values that it accepts", async () => {
    for (const pod of pods().filter((each) => componentOf(each) !== "nats")) {
      const schema = await schemaOf(componentOf(pod));
      const environment = environmentOf(pod.spec.containers[0]!, placement);
      const given = Object.keys(environment).filter((variable) => variable.startsWith("TALKBURST_"));
      expect(Object.keys(schema.shape).map(envName), pod.name).toEqual(expect.arrayContaining(given));
      readSettings(schema, environment);
    }
  });

  it("mounts every file that a setting names, from a volume that the pod has", () => {
    for (const { name, spec } of pods()) {
      for (const container of [...(spec.initContainers ?? []), ...spec.containers]) {
        const mounts = container.volumeMounts ?? [];
        expect(spec.volumes?.map((volume) => volume.name)).toEqual(expect.arrayContaining(mounts.map((m) => m.name)));
        for (const [variable, path] of Object.entries(environmentOf(container, placement))) {
          if (!variable.endsWith("_FILE")) continue;
          expect(
            mounts.map(({ mountPath }) => mountPath),
            `${variable} of ${name}`,
          ).toContain(join(path, ".."));
        }
      }
    }
  });

  it("lets pods of different components share a node's network", () => {
    const ports = pods()
      .filter(({ spec }) => spec.hostNetwork)
      .flatMap(({ spec }) => spec.containers[0]!.ports ?? [])
      .map(({ protocol, containerPort }) => `${protocol} ${containerPort}`);
    expect([...new Set(ports)]).toEqual(ports);
  });

  it("keeps every pod restricted but for the host network, and every other under a NetworkPolicy", () => {
    const policies = objects().filter(({ kind }) => kind === "NetworkPolicy");
    for (const pod of pods()) {
      expect(pod.spec).toMatchObject({
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
      });
      for (const { securityContext } of [...(pod.spec.initContainers ?? []), ...pod.spec.containers]) {
        expect(securityContext).toEqual({
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: true,
          capabilities: { drop: ["ALL"] },
        });
      }
      if (pod.spec.hostNetwork) continue;
      const { matchLabels } = policies.find((policy) => componentOf(policy) === componentOf(pod))!.spec.podSelector;
      expect(pod.metadata.labels).toMatchObject(matchLabels);
    }
  });
});

it("uses no field that the schemas lack, which validation lets pass and their types do not", async () => {
  const folder = `${ROOT}test/deploy/tools/build`;
  await mkdir(folder, { recursive: true });
  onTestFinished(() => rm(folder, { recursive: true }));
  const check = async (objects: object[]) => {
    const lines = objects.map(
      (object, index) =>
        `export const o${index}: import("${tools.modelOf(object)}").I${object.kind} = ${JSON.stringify(object)};`,
    );
    await writeFile(`${folder}/objects.ts`, lines.join("\n"));
    const options = ["--ignoreConfig", "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext"];
    return run("tsc", [...options, `${folder}/objects.ts`]);
  };
  await check([...rendered.values()].flat());
  await expect(check([{ apiVersion: "v1", kind: "Pod", spec: { containers: [], hostNet: true } }])).rejects.toThrow(
    "hostNet",
  );
});

it("gives NATS configurations that pass nats-server -t", async () => {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-nats-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const certificate = find(await render({ values: { tls: { enabled: true } } }), "Secret", "ptt-nats-tls");
  for (const key of Object.keys(certificate.data!)) await writeFile(join(folder, key), secretValue(certificate, key));

  const own = [...rendered.values()].filter((objects) => objects.some(({ kind }) => kind === "StatefulSet"));
  expect(own.length).toBeGreaterThan(3);
  for (const objects of own) {
    const servers = objects.find(({ kind }) => kind === "StatefulSet")!;
    const text = find(objects, "ConfigMap", servers.metadata.name).data!["nats.conf"]!;
    await writeFile(join(folder, "nats.conf"), text.replaceAll("/etc/nats-tls", folder));
    const env = environmentOf(templateOf(servers)!.spec.containers[0]!, placement);
    await run(findNatsServer(), ["-t", "-c", join(folder, "nats.conf")], { env });
  }
});

it("gives each service probes, a disruption budget, a spread over zones and time to drain", () => {
  const objects = rendered.get("the defaults")!;
  for (const service of Object.keys(services)) {
    const { metadata, spec } = templateOf(find(objects, "Deployment", `ptt-${service}`))!;
    const { lifecycle, readinessProbe, livenessProbe } = spec.containers[0]!;
    expect([readinessProbe?.httpGet?.path, livenessProbe?.httpGet?.path]).toEqual(["/readyz", "/healthz"]);
    expect(spec.terminationGracePeriodSeconds! - (lifecycle?.preStop?.sleep?.seconds ?? 0)).toBeGreaterThan(
      DRAIN_LIMIT_MS / 1000,
    );
    const selector = { matchLabels: metadata.labels };
    expect(find(objects, "PodDisruptionBudget", `ptt-${service}`).spec).toMatchObject({ maxUnavailable: 1, selector });
    expect(spec.topologySpreadConstraints).toContainEqual(
      expect.objectContaining({ topologyKey: "topology.kubernetes.io/zone", labelSelector: selector }),
    );
  }
});

it("keeps clients' addresses on the SIP Service, which has UDP, TCP and TLS", () => {
  expect(find(rendered.get("the example carrier.yaml")!, "Service", "ptt-sip").spec).toMatchObject({
    externalTrafficPolicy: "Local",
    ports: [
      { protocol: "UDP", port: 5060 },
      { protocol: "TCP", port: 5060 },
      { protocol: "TCP", port: 5061 },
    ],
  });
});

it("lets a service's own settings outrank those of all, and keeps large numbers whole", () => {
  const objects = rendered.get("a platform's own additions")!;
  const relay = objects.flatMap(podsOf).find((pod) => componentOf(pod) === "media-relay")!;
  expect(environmentOf(relay.spec.containers[0]!, placement)).toMatchObject({
    TALKBURST_LOG_LEVEL: "debug",
    TALKBURST_SHARE_PORTS: "false",
    TALKBURST_PACKET_BUDGET: "1000000",
  });
});

it("gives the pool to session control and the interface to the relays, and neither by default", async () => {
  const multicastOf = (objects: Manifest[]) =>
    objects
      .flatMap((object) => podsOf(object).slice(0, 1))
      .flatMap((pod) =>
        Object.entries(environmentOf(pod.spec.containers[0]!, placement))
          .filter(([variable]) => variable.startsWith("TALKBURST_MULTICAST_"))
          .map(([variable, value]) => `${componentOf(pod)} ${variable.replace("TALKBURST_MULTICAST_", "")}=${value}`),
      );
  expect(multicastOf(rendered.get("multicast")!).sort()).toEqual([
    "media-relay INTERFACE=bond0.40",
    ...[
      "COUNTING=true",
      "KEY_INTERVAL=1h",
      "PLMN=234-015",
      "POOL=239.192.0.0/24",
      "PORT=6000",
      "SERVICE_ID=00e100",
      "THRESHOLD=5",
      "TTL=4",
    ].map((each) => `session-control ${each}`),
  ]);
  expect(multicastOf(rendered.get("the defaults")!)).toEqual([]);
  expect(multicastOf(await render({ values: { multicast: { pool: "ff18::/112" } } }))).toContain(
    "session-control SERVICE_ID=000001",
  );
});

it("runs only NATS and the toolbox in maintenance, and keeps the SIP Service's address", async () => {
  const objects = await render({ ...variants["the example carrier.yaml"], values: { maintenance: true } });
  const running = objects.filter(({ kind }) => /^(Deployment|StatefulSet|Pod|Horizontal.*|ScaledObject)$/.test(kind));
  expect(running.map(({ metadata }) => metadata.name)).toEqual(["ptt-toolbox", "ptt-nats"]);
  expect(find(objects, "CronJob", "ptt-backup").spec).toMatchObject({ suspend: true });
  expect(find(objects, "Service", "ptt-sip").spec).toMatchObject({ loadBalancerIP: "198.51.100.100" });
});

it("passes the rules and dashboards on unchanged, and labels each service's series, where the operator is", async () => {
  expect(rendered.get("the defaults")!.filter(({ apiVersion }) => apiVersion.startsWith("monitoring"))).toEqual([]);
  const objects = await render({ words: OPERATOR, values: { probe: { enabled: true } } });
  const file = (path: string) => readFile(`${ROOT}${CHART}/files/${path}`, "utf8");
  expect(find(objects, "PrometheusRule", "ptt-rules").spec).toEqual(tools.parse(await file("rules.yaml")));
  const dashboards = await Promise.all(
    (await readdir(`${ROOT}${CHART}/files/dashboards`)).map((name) => file(`dashboards/${name}`)),
  );
  const labelled = objects.filter(({ metadata }) => metadata.labels.grafana_dashboard === "1");
  expect(labelled.flatMap(({ data }) => Object.values(data!))).toEqual(dashboards);

  for (const service of [...Object.keys(services), "probe"]) {
    const { selector, endpoints } = find(objects, "ServiceMonitor", `ptt-${service}`).spec;
    const selected = objects.filter(
      ({ kind, metadata }) =>
        kind === "Service" && Object.entries(selector.matchLabels).every(([key, is]) => metadata.labels[key] === is),
    );
    expect(selected).toMatchObject([{ spec: { ports: [{ name: endpoints[0].port }] } }]);
    expect(endpoints[0].relabelings).toContainEqual({
      action: "replace",
      targetLabel: "service",
      replacement: service,
    });
  }
});
