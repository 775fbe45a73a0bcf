/** Samples a minute apart, in promtool's notation, by series. The test adds the namespace. */
export type Samples = Readonly<Record<string, string>>;

export interface AlertCase {
  readonly alert: string;
  /** When it is judged. */
  readonly minute: number;
  readonly firing: Samples;
  /** Near misses. */
  readonly quiet: readonly Samples[];
}

const steady = (value: number): string => `${value}+0x200`;
const rising = (perMinute: number): string => `0+${perMinute}x200`;

function access(all: string, inTime: string): Samples {
  return {
    'talkburst_relay_access_duration_seconds_count{profile="basic"}': all,
    'talkburst_relay_access_duration_seconds_bucket{profile="basic",le="0.3"}': inTime,
  };
}

function setup(answer: string, inTime: number, le = "1"): Samples {
  return {
    [`talkburst_session_setup_duration_seconds_count{profile="basic",answer="${answer}"}`]: rising(100),
    [`talkburst_session_setup_duration_seconds_bucket{profile="basic",answer="${answer}",le="${le}"}`]: rising(inTime),
  };
}

function answers(perMinute: Readonly<Record<number, number>>): Samples {
  const name = (status: string): string =>
    `talkburst_sip_responses_total{direction="out",method="INVITE",status="${status}"}`;
  return Object.fromEntries(Object.entries(perMinute).map(([status, count]) => [name(status), rising(count)]));
}

/** Of 100 a minute, so many take less than 0.1 s. */
function quick(histogram: string, count: number): Samples {
  return Object.fromEntries(
    Object.entries({ 0.1: count, 0.25: 100, "+Inf": 100 }).map(([le, each]) => [
      `${histogram}_bucket{le="${le}"}`,
      rising(each),
    ]),
  );
}

function services(values: Samples = {}): Samples {
  const names = ["sip-edge", "session-control", "floor", "media-relay", "group-policy"];
  return Object.fromEntries(
    names.map((name) => [`talkburst_build_info{service="${name}"}`, values[name] ?? steady(1)]),
  );
}

function instances(name: string, service: string, ...values: string[]): Samples {
  return Object.fromEntries(values.map((each, index) => [`${name}{service="${service}",instance="${index}"}`, each]));
}

function proxies(up: number, down: number): Samples {
  return {
    'talkburst_sip_proxy_targets{state="up"}': steady(up),
    'talkburst_sip_proxy_targets{state="down"}': steady(down),
  };
}

const at = (minute: number, alert: string, firing: Samples, ...quiet: Samples[]): AlertCase => ({
  alert: `Talkburst${alert}`,
  minute,
  firing,
  quiet,
});
const owned = (...values: string[]): Samples => instances("talkburst_partitions_owned", "session-control", ...values);
const load = (service: string, ...ratios: number[]): Samples =>
  instances("talkburst_instance_load_ratio", service, ...ratios.map(steady));
const expiry = (days: number): Samples => ({
  talkburst_sip_certificate_expiry_timestamp_seconds: steady(days * 86_400),
});
const probe = (values: string): Samples => ({ talkburst_probe_success: values, talkburst_probe_calls_total: values });
const GONE = "1 1 1 stale";
const ONE_RUSH = "0 0 0 50+0x200";

export const alertCases: readonly AlertCase[] = [
  // Quiet: within the objective; bad but over; one late press on an idle system.
  at(
    70,
    "AccessSlow",
    access(rising(100), rising(80)),
    access(rising(1000), rising(995)),
    access(rising(100), "0+50x20 1100+100x180"),
    access("0+0x65 1+0x100", steady(0)),
  ),
  at(70, "AccessSlow", access(rising(100), rising(92)), access(rising(100), rising(95))),
  at(20, "SetupSlow", setup("automatic", 80), setup("automatic", 100), {
    ...setup("automatic", 100),
    ...setup("manual", 0),
  }),
  at(20, "SetupSlow", setup("automatic", 80, "1.0"), setup("automatic", 100, "1.0")),
  at(
    90,
    "BudgetEroding",
    access(rising(100), rising(98)),
    access(rising(1000), rising(995)),
    access(rising(100), rising(50)),
  ),
  at(15, "CallsFailing", answers({ 200: 90, 503: 10, 401: 500, 100: 500 }), answers({ 200: 50, 486: 49, 503: 1 })),
  at(5, "ProbeFailing", probe("1 0+0x10"), probe("1 1 0 1 1 0")),
  at(20, "ProbeMissing", probe(GONE), probe(steady(0)), services()),
  at(10, "ServiceMissing", services({ floor: GONE }), services(), { 'up{service="floor"}': steady(0) }),
  at(10, "ServiceMissing", { 'talkburst_build_info{service="floor"}': GONE }, services()),
  at(
    5,
    "NatsLost",
    instances("talkburst_nats_connected", "floor", steady(1), steady(0)),
    instances("talkburst_nats_connected", "floor", "1 1 1 1 1 0"),
  ),
  at(5, "PartitionsUnowned", owned(steady(128), steady(0)), owned(steady(128), steady(128)), owned("256+0x4 128")),
  at(
    20,
    "AppendsSlow",
    quick("talkburst_log_append_duration_seconds", 95),
    quick("talkburst_log_append_duration_seconds", 100),
  ),
  at(5, "ProxyUnreachable", proxies(0, 2), proxies(1, 1), proxies(0, 0)),
  at(15, "CertificateExpiring", expiry(13), expiry(15)),
  at(15, "CapacityLow", load("media-relay", 0.8, 0.76), load("media-relay", 0.9, 0.3), load("sip-edge", 0.9)),
  at(15, "CapacityLow", load("floor", 0.8), load("floor", 0.7)),
  at(10, "Shedding", { talkburst_relay_shed_bursts_total: rising(1) }, { talkburst_relay_shed_bursts_total: ONE_RUSH }),
  at(10, "Shedding", { talkburst_sip_shed_total: rising(1) }, { talkburst_sip_shed_total: ONE_RUSH }),
  at(
    5,
    "Preempting",
    { 'talkburst_session_preemptions_total{what="session"}': "0 0 0 1 1 1" },
    { 'talkburst_session_preemptions_total{what="participant"}': rising(1) },
  ),
  at(
    10,
    "KernelDrops",
    { 'talkburst_relay_dropped_packets_total{cause="overflow"}': rising(1) },
    { 'talkburst_relay_dropped_packets_total{cause="no_floor"}': rising(1) },
  ),
  at(
    10,
    "KernelDrops",
    { talkburst_sip_socket_drops_total: rising(1) },
    { talkburst_sip_socket_drops_total: ONE_RUSH },
  ),
  at(
    20,
    "SlowPacketPath",
    { 'talkburst_relay_packet_path{path="dgram"}': steady(1) },
    {
      'talkburst_relay_packet_path{path="dgram"}': steady(0),
      'talkburst_relay_packet_path{path="batched"}': steady(1),
    },
  ),
  at(
    20,
    "EventLoopLagging",
    quick("talkburst_event_loop_lag_seconds", 95),
    quick("talkburst_event_loop_lag_seconds", 100),
  ),
];
