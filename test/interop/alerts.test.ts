import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { runTool } from "../support/tools.ts";
import { alertCases, type Samples } from "./alert-cases.ts";

const RULES = fileURLToPath(new URL("../../deploy/helm/talkburst/files/rules.yaml", import.meta.url));
const rules = await readFile(RULES, "utf8");
const alerts = rules
  .split("- alert: ")
  .slice(1)
  .map((text) => ({ name: text.slice(0, text.indexOf("\n")), text }));

function inNamespace(namespace: string, samples: Samples) {
  return Object.entries(samples).map(([series, values]) => {
    const [name, labels] = series.replace("}", "").split("{");
    return { series: `${name}{namespace="${namespace}"${labels ? `,${labels}` : ""}}`, values };
  });
}

async function expectToPass(tests: object[]): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-alerts-"));
  const file = join(folder, "tests.yaml");
  await writeFile(file, JSON.stringify({ rule_files: [RULES], evaluation_interval: "1m", tests }));
  const { code, stdout, stderr } = await runTool("promtool", "prometheus", ["test", "rules", file]).finally(() =>
    rm(folder, { recursive: true }),
  );
  expect(code, stdout + stderr).toBe(0);
}

it("has rules that promtool accepts", async () => {
  const { code, stdout, stderr } = await runTool("promtool", "prometheus", ["check", "rules", "--lint-fatal", RULES]);
  expect(code, stdout + stderr).toBe(0);
});

it("gives each alert a severity, a summary, an entry in the runbook, and a firing and a quiet case", async () => {
  const runbook = await readFile(new URL("../../docs/runbook.md", import.meta.url), "utf8");
  const names = alerts.map(({ name }) => name).sort();
  expect(runbook.match(/(?<=^### ).*/gm)?.sort()).toEqual(names);
  expect(new Set(alertCases.filter(({ quiet }) => quiet.length > 0).map(({ alert }) => alert))).toEqual(new Set(names));
  for (const { name, text } of alerts) {
    expect(text).toMatch(/severity: (critical|warning)\b/);
    expect(text).toMatch(/summary: "\S/);
    expect(text).toContain(`runbook_url: docs/runbook.md#${name.toLowerCase()}\n`);
  }
});

it("fires each alert in the namespace that has its fault, and in no other", () =>
  expectToPass(
    alertCases.map(({ alert, minute, firing, quiet }) => ({
      name: alert,
      interval: "1m",
      input_series: [
        ...inNamespace("faulty", firing),
        ...quiet.flatMap((samples, index) => inNamespace(`quiet-${index}`, samples)),
      ],
      promql_expr_test: [
        {
          expr: `group by (namespace) (ALERTS{alertname="${alert}", alertstate="firing"})`,
          eval_time: `${minute}m`,
          exp_samples: [{ labels: '{namespace="faulty"}', value: 1 }],
        },
      ],
    })),
  ));

it("asks for enough pods to stay at 70% with one lost, and never fewer than two", () =>
  expectToPass([
    {
      interval: "1m",
      input_series: inNamespace("a", {
        'talkburst_instance_load_ratio{service="media-relay",instance="0"}': "0.9",
        'talkburst_instance_load_ratio{service="media-relay",instance="1"}': "0.6",
        'talkburst_instance_load_ratio{service="floor",instance="2"}': "0",
      }),
      promql_expr_test: [
        {
          expr: "sum by (service) (namespace_service:talkburst_pods_needed:ceil)",
          eval_time: "0m",
          exp_samples: [
            { labels: '{service="media-relay"}', value: 4 },
            { labels: '{service="floor"}', value: 2 },
          ],
        },
      ],
    },
  ]));
