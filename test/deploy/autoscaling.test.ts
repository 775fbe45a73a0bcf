import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { componentOf, find, type Manifest, render, tools } from "./helm.ts";
import { ROOT, run } from "./run.ts";
import { ADAPTER, KEDA } from "./variants.ts";

const keda = { prometheusUrl: "http://prometheus.example.org:9090" };

/** What each service scales on. */
function signals(objects: Manifest[]) {
  const of = ({ metrics, triggers }) =>
    triggers?.map(({ type }) => type) ?? metrics.map(({ pods, resource }) => pods?.metric.name ?? resource.name);
  const autoscalers = objects.filter(({ kind }) => ["HorizontalPodAutoscaler", "ScaledObject"].includes(kind));
  return Object.fromEntries(autoscalers.map((each) => [componentOf(each), of(each.spec)]));
}

it.each([
  ["neither is installed", [], {}, ["cpu"]],
  ["the adapter is installed", ADAPTER, {}, ["talkburst_instance_load_ratio", "cpu"]],
  ["KEDA is installed too", [...ADAPTER, ...KEDA], { keda }, ["prometheus", "cpu"]],
  ["KEDA has no Prometheus", KEDA, {}, ["cpu"]],
  ["the values name KEDA", [], { mode: "keda", keda }, ["prometheus", "cpu"]],
  ["the values name CPU", [...ADAPTER, ...KEDA], { mode: "cpu", keda }, ["cpu"]],
])("chooses what to scale on when %s", async (_, words, autoscaling, expected) => {
  const found = signals(await render({ words, values: { autoscaling } }));
  expect(Object.keys(found)).toHaveLength(5);
  expect(found).toMatchObject({ "media-relay": expected, "group-policy": ["cpu"] });
});

it("leaves the number of pods to the autoscaler, from replicaCount up, or else fixes it", async () => {
  const values = { floor: { replicaCount: 4 }, sipEdge: { replicaCount: 3, autoscaling: { enabled: false } } };
  const objects = await render({ words: ADAPTER, values });
  expect(find(objects, "Deployment", "ptt-floor").spec).not.toHaveProperty("replicas");
  expect(find(objects, "HorizontalPodAutoscaler", "ptt-floor").spec).toMatchObject({ minReplicas: 4 });
  expect(find(objects, "Deployment", "ptt-sip-edge").spec).toMatchObject({ replicas: 3 });
  expect(signals(objects)).not.toHaveProperty("sip-edge");
  expect(find(objects, "HorizontalPodAutoscaler", "ptt-media-relay").spec).toMatchObject({
    metrics: [{ pods: { target: { averageValue: "600m" } } }, {}],
    behavior: { scaleDown: { stabilizationWindowSeconds: 600, policies: [{ type: "Pods", value: 1 }] } },
  });
});

it("has queries, for KEDA and for the adapter, that give each service's load by promtool", async () => {
  const series = (metric: string, service: string, pod: string, values: string, more = "") => ({
    series: `${metric}{namespace="poc",service="${service}",pod="${pod}"${more}}`,
    values,
  });
  const input_series = [
    series("talkburst_instance_load_ratio", "media-relay", "ptt-media-relay-a", "0.5x8"),
    series("talkburst_instance_load_ratio", "media-relay", "other-media-relay-a", "1x8"),
    series("talkburst_floor_floors", "floor", "ptt-floor-a", "700x8"),
    series("talkburst_sip_requests_total", "sip-edge", "ptt-sip-edge-a", "0+600x8", ',direction="in"'),
    series("talkburst_sip_requests_total", "sip-edge", "ptt-sip-edge-a", "0+900x8", ',direction="out"'),
    series("talkburst_instance_load_ratio", "sip-edge", "ptt-sip-edge-a", "0.1x8"),
    // It has had no command yet.
    series("talkburst_instance_load_ratio", "session-control", "ptt-session-control-a", "0.1x8"),
  ];
  const loads = { "media-relay": 0.5, floor: 700, "sip-edge": 20, "session-control": 0 };

  const scaled = await render({ values: { autoscaling: { mode: "keda", keda } } });
  const metrics = signals(await render({ words: ADAPTER }));
  const rules = tools.parse(await readFile(`${ROOT}deploy/helm/prometheus-adapter.yaml`, "utf8")).rules.custom;
  const promql_expr_test = Object.entries(loads).flatMap(([service, value]) => {
    const [metric] = metrics[service];
    const rule = rules.find(({ name, seriesQuery }) => (name ? name.as === metric : seriesQuery.includes(metric)));
    const ofAdapter = rule.metricsQuery
      .replaceAll("<<.Series>>", rule.name ? rule.seriesQuery.split("{")[0] : metric)
      .replaceAll("<<.LabelMatchers>>", `namespace="poc",pod="ptt-${service}-a"`)
      .replaceAll("<<.GroupBy>>", "pod");
    const ofKeda = find(scaled, "ScaledObject", `ptt-${service}`).spec.triggers[0].metadata.query;
    return [
      { expr: ofKeda, eval_time: "4m", exp_samples: [{ labels: "{}", value }] },
      { expr: ofAdapter, eval_time: "4m", exp_samples: [{ labels: `{pod="ptt-${service}-a"}`, value }] },
    ];
  });

  const folder = await mkdtemp(join(tmpdir(), "talkburst-promtool-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, "test.yaml");
  await writeFile(file, JSON.stringify({ tests: [{ interval: "30s", input_series, promql_expr_test }] }));
  expect(await run("promtool", ["test", "rules", file])).toContain("SUCCESS");

  const known = await readFile(`${ROOT}docs/metrics.md`, "utf8");
  for (const { expr } of promql_expr_test)
    for (const name of expr.match(/talkburst_\w+/g)) expect(known).toContain(name);
});
