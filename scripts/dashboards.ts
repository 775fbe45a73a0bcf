/** Writes the chart's Grafana dashboards. */
import { writeFile } from "node:fs/promises";

interface Panel {
  readonly type: "stat" | "timeseries";
  readonly title: string;
  readonly unit: string;
  /** PromQL, by legend. */
  readonly queries: Readonly<Record<string, string>>;
  /** Where it turns red: above the first, or below the second. */
  readonly limit?: { readonly above: number } | { readonly below: number };
}

/** The panels of a row share its width. */
type Rows = Readonly<Record<string, readonly Panel[]>>;

const panelOf =
  (type: Panel["type"]) =>
  (title: string, unit: string, queries: string | Panel["queries"], limit?: Panel["limit"]): Panel => ({
    type,
    title,
    unit,
    queries: typeof queries === "string" ? { [title]: queries } : queries,
    limit,
  });
const stat = panelOf("stat");
const graph = panelOf("timeseries");

function series(name: string, matchers = ""): string {
  const isWhole = /^(namespace|process)_/.test(name);
  return `${isWhole ? "" : "talkburst_"}${name}{namespace="$namespace"${matchers && `, ${matchers}`}}`;
}

function sum(expression: string, by = ""): string {
  return `sum${by && ` by (${by}) `}(${expression})`;
}

function rate(name: string, by = "", matchers = ""): string {
  return sum(`rate(${series(name, matchers)}[$__rate_interval])`, by);
}

function p99(name: string, by: string, matchers = ""): string {
  return `histogram_quantile(0.99, ${rate(`${name}_seconds_bucket`, `le, ${by}`, matchers)})`;
}

function mean(name: string): string {
  return `${rate(`${name}_sum`)} / ${rate(`${name}_count`)}`;
}

function onTime(budget: string): string {
  const total = (what: string): string =>
    sum(series(`namespace_profile:talkburst_${what}:rate5m`, `budget="${budget}"`));
  return `1 - ${total("late")} / ${total("timed")}`;
}

const ANSWERS = 'direction="out", method="INVITE", status!~"1..|401|407"';
const answers = (matchers = ""): string => rate("sip_responses_total", "", ANSWERS + matchers);

const health: Rows = {
  "Can people talk?": [
    stat("Probes that work", "percentunit", `avg(${series("probe_success")})`, { below: 1 }),
    stat("Calls without a server error", "percentunit", `${answers(', status!~"5.."')} / ${answers()}`, {
      below: 0.95,
    }),
    stat("Access within 300 ms", "percentunit", onTime("access"), { below: 0.99 }),
    stat("Set-up within 1 s", "percentunit", onTime("setup"), { below: 0.99 }),
    stat("Sessions", "short", sum(series("sessions"))),
    stat("Participants", "short", sum(series("session_participants"))),
  ],
  Budgets: [
    graph("Access time, p99", "s", { "{{profile}}": p99("relay_access_duration", "profile") }, { above: 0.3 }),
    graph(
      "Set-up time without ringing, p99",
      "s",
      { "{{profile}}": p99("session_setup_duration", "profile", 'answer="automatic"') },
      { above: 1 },
    ),
    graph(
      "Burn rate over an hour",
      "short",
      { "{{budget}} {{profile}}": series("namespace_profile:talkburst_burn:rate1h") },
      { above: 14.4 },
    ),
  ],
  Calls: [
    graph("Answers to INVITE", "reqps", {
      "{{status}} {{warning}}": rate("sip_responses_total", "status, warning", ANSWERS),
    }),
    graph("Floor outcomes", "ops", { "{{kind}} {{reason}}": rate("floor_outcomes_total", "kind, reason") }),
    graph("Packets dropped by relays", "pps", {
      "{{cause}}": rate("relay_dropped_packets_total", "cause", 'cause!="keep_alive"'),
    }),
  ],
  Probe: [
    graph("Mean times", "s", {
      "set-up": mean("probe_setup_duration_seconds"),
      access: mean("probe_access_duration_seconds"),
      "mouth to ear": mean("probe_mouth_to_ear_delay_seconds"),
    }),
    graph("Failures by stage", "ops", { "{{stage}}": rate("probe_failures_total", "stage") }),
    graph("Packets lost", "percentunit", `${rate("probe_lost_packets_total")} / ${rate("probe_sent_packets_total")}`),
  ],
  Instances: [
    graph("Running", "short", { "{{service}} {{version}}": sum(series("build_info"), "service, version") }),
    graph("Without NATS", "short", { "{{service}}": sum(`1 - ${series("nats_connected")}`, "service") }),
    graph(
      "Event-loop lag, p99",
      "s",
      { "{{service}} {{instance}}": p99("event_loop_lag", "service, instance") },
      { above: 0.1 },
    ),
  ],
  "Log and ownership": [
    graph("Append time, p99", "s", { "{{kind}}": p99("log_append_duration", "kind") }, { above: 0.1 }),
    graph("Partitions owned, of 256", "short", { "{{instance}}": series("partitions_owned") }),
    graph("Failovers", "ops", {
      "{{what}} moved": rate("session_moves_total", "what"),
      "partition acquired": rate("partitions_acquired_total"),
    }),
  ],
};

function sizing(title: string, service: string): Panel[] {
  const of = (name: string): string => series(name, `service="${service}"`);
  const needed = of("namespace_service:talkburst_pods_needed:ceil");
  const running = `count(${of("instance_load_ratio")})`;
  return [
    stat(`${title} pods needed at the peak of this time range`, "short", `max_over_time(${needed}[$__range])`),
    graph(`${title} pods`, "short", {
      needed,
      running,
      "load, in full pods": of("namespace_service:talkburst_load:sum"),
    }),
    graph(`${title} load`, "percentunit", { "{{instance}}": of("instance_load_ratio") }, { above: 0.8 }),
  ];
}

const capacity: Rows = {
  Relays: sizing("Relay", "media-relay"),
  Floors: sizing("Floor", "floor"),
  Media: [
    graph("Packets", "pps", {
      received: rate("relay_received_packets_total"),
      sent: rate("relay_sent_packets_total"),
      capacity: sum(series("relay_capacity_packets_per_second")),
    }),
    graph("Legs and floors", "short", { legs: sum(series("relay_legs")), floors: sum(series("floor_floors")) }),
    graph("Port pairs", "short", { "{{state}}": sum(series("relay_port_pairs"), "state") }),
  ],
  Signalling: [
    graph("SIP requests", "reqps", { "{{instance}}": rate("sip_requests_total", "instance", 'direction="in"') }),
    graph("Commands in session control", "ops", {
      "{{instance}}": rate("log_commands_total", "instance", 'service="session-control"'),
    }),
    graph("Clients", "short", {
      registered: sum(series("session_registrations")),
      connected: sum(series("sip_connections")),
    }),
  ],
  "What gave way": [
    graph("Talk bursts shed", "ops", { "{{profile}}": rate("relay_shed_bursts_total", "profile") }),
    graph("Pre-emptions", "ops", { "{{profile}} {{what}}": rate("session_preemptions_total", "what, profile") }),
    graph("Dropped by the kernel", "pps", {
      media: rate("relay_dropped_packets_total", "", 'cause="overflow"'),
      SIP: rate("sip_socket_drops_total"),
    }),
  ],
  // Other programs in the namespace have process metrics too.
  Processes: [
    graph("CPU, of one core", "percentunit", {
      "{{service}} {{instance}}": `${rate("process_cpu_seconds_total", "service, instance")} and on (service, instance) ${series("build_info")}`,
    }),
    graph("Memory", "bytes", {
      "{{service}} {{instance}}": `${series("process_resident_memory_bytes")} and on (service, instance) ${series("build_info")}`,
    }),
  ],
};

const datasource = { type: "prometheus", uid: "$datasource" };

function stepsOf(limit: Panel["limit"]): object[] {
  if (!limit) return [{ color: "text", value: null }];
  const [low, high, value] = "above" in limit ? ["green", "red", limit.above] : ["red", "green", limit.below];
  return [
    { color: low, value: null },
    { color: high, value },
  ];
}

function render({ type, title, unit, queries, limit }: Panel): object {
  const isStat = type === "stat";
  const style = isStat
    ? { decimals: unit === "percentunit" ? 1 : 0 }
    : { min: 0, custom: { thresholdsStyle: { mode: limit ? "dashed" : "off" } } };
  return {
    type,
    title,
    datasource,
    fieldConfig: {
      defaults: { unit, ...style, thresholds: { mode: "absolute", steps: stepsOf(limit) } },
      overrides: [],
    },
    targets: Object.entries(queries).map(([legendFormat, expr], index) => ({
      refId: String.fromCharCode(65 + index),
      expr,
      legendFormat,
      ...(isStat && { instant: true }),
    })),
  };
}

async function writeDashboard(name: string, title: string, rows: Rows): Promise<void> {
  const panels: object[] = [];
  let y = 0;
  for (const [heading, row] of Object.entries(rows)) {
    panels.push({ type: "row", title: heading, gridPos: { x: 0, y: y++, w: 24, h: 1 } });
    const [w, h] = [24 / row.length, row.every(({ type }) => type === "stat") ? 4 : 8];
    panels.push(...row.map((panel, index) => ({ ...render(panel), gridPos: { x: index * w, y, w, h } })));
    y += h;
  }
  const namespaces = "label_values(talkburst_build_info, namespace)";
  const dashboard = {
    uid: `talkburst-${name}`,
    title: `Talkburst: ${title}`,
    description: "Generated from scripts/dashboards.ts by npm run generate.",
    tags: ["talkburst"],
    schemaVersion: 39,
    graphTooltip: 1,
    refresh: "30s",
    time: { from: name === "capacity" ? "now-7d" : "now-3h", to: "now" },
    templating: {
      list: [
        { name: "datasource", label: "Data source", type: "datasource", query: "prometheus" },
        { name: "namespace", label: "Namespace", type: "query", datasource, query: namespaces, refresh: 2 },
      ],
    },
    panels: panels.map((panel, index) => ({ id: index + 1, ...panel })),
  };
  const file = new URL(`../deploy/helm/talkburst/files/dashboards/${name}.json`, import.meta.url);
  await writeFile(file, JSON.stringify(dashboard));
}

await writeDashboard("health", "service health", health);
await writeDashboard("capacity", "capacity", capacity);
