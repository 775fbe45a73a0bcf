import { QOE_NAMES, type QoeName } from "@talkburst/contracts";
import { liveGauge } from "@talkburst/runtime";
import type { PacketPath } from "@talkburst/udp-batch";
import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import { isOpen } from "./legs/latching.ts";
import type { Leg } from "./legs/leg.ts";
import { registerPhoneMetrics } from "./phones/metrics.ts";
import { zeroByProfile } from "./profiles.ts";
import type { Relay } from "./relay.ts";

type ByLabel = Readonly<Record<string, number>>;

export function lossHistogram(registry: Registry): Histogram {
  return new Histogram({
    name: "talkburst_relay_reported_loss_ratio",
    help: "The share of packets lost, from each block of the clients' RTCP reports.",
    buckets: [0, 0.01, 0.02, 0.05, 0.1, 0.25],
    registers: [registry],
  });
}

export function accessHistogram(registry: Registry): (profile: QoeName, milliseconds: number) => void {
  const histogram = new Histogram({
    name: "talkburst_relay_access_duration_seconds",
    help: "Access time: from the arrival of a floor request to the sending of its grant, denial or place in the queue, by QoE Profile.",
    labelNames: ["profile"],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2.5],
    registers: [registry],
  });
  for (const profile of QOE_NAMES) histogram.zero({ profile });
  return (profile: QoeName, milliseconds: number): void => histogram.observe({ profile }, milliseconds / 1000);
}

export function registerRelayMetrics(registry: Registry, path: PacketPath, relay: Relay): void {
  const { counters, open: legs, sessions, channels, pool, preemption, allowance } = relay;
  const total = (name: string, help: string, read: () => number): void => {
    const collect = (): void => {
      counter.reset();
      counter.inc(read());
    };
    const counter: Counter = new Counter({ name, help, registers: [registry], collect });
  };
  const labelled = (
    kind: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    label: string,
    read: () => ByLabel,
  ): void => {
    const collect = (): void => {
      metric.reset();
      for (const [value, count] of Object.entries(read())) metric.labels(value).inc(count);
    };
    const metric: Counter | Gauge = new kind({ name, help, labelNames: [label], registers: [registry], collect });
  };
  const split = <T>(items: T[], test: (item: T) => boolean, yes: string, no: string): ByLabel => {
    const count = items.filter(test).length;
    return { [yes]: count, [no]: items.length - count };
  };
  const { traffic } = path;

  total("talkburst_relay_received_packets_total", "Datagrams from clients and other relays.", () => traffic.received);
  total("talkburst_relay_sent_packets_total", "Datagrams to clients and other relays.", () => traffic.sent);
  labelled(
    Counter,
    "talkburst_relay_dropped_packets_total",
    "Datagrams that went no further, by cause. `send_failed` counts each destination, and `overflow` what the kernel dropped unread.",
    "cause",
    () => ({
      ...counters.dropped,
      oversize: counters.dropped.oversize + traffic.oversize,
      overflow: traffic.overflowed,
      send_failed: traffic.unsent,
    }),
  );
  labelled(
    Counter,
    "talkburst_relay_latches_total",
    "Client sockets found behind a NAT, by what they carry.",
    "channel",
    () => counters.latches,
  );
  total(
    "talkburst_relay_refused_legs_total",
    "Refusals to open or change a leg. The log has each cause.",
    () => counters.refusedPuts,
  );
  total(
    "talkburst_relay_session_switches_total",
    "Times that a client in simultaneous sessions was switched from hearing one to hearing another.",
    () => counters.earSwitches,
  );
  labelled(
    Counter,
    "talkburst_relay_catch_ups_total",
    "Late listeners that went live: `caught_up` with every word, `skipped` by a floor request or a hold, or `missed` an opening that was no longer kept.",
    "outcome",
    () => counters.catchUps,
  );
  labelled(
    Counter,
    "talkburst_relay_dropped_openings_total",
    "Openings that were dropped while late listeners might still need them, by cause.",
    "cause",
    () => counters.droppedOpenings,
  );
  liveGauge(registry, "talkburst_relay_late_listeners", "Listeners that are catching up, or waiting to.", () =>
    sessions.all.reduce((sum, { catchingUp }) => sum + catchingUp.latecomers.size, 0),
  );
  liveGauge(registry, "talkburst_relay_opening_bytes", "Memory that kept openings take.", () => allowance.bytes);
  labelled(
    Counter,
    "talkburst_relay_shed_bursts_total",
    "Talk bursts that were refused or cut off for want of room, by QoE Profile.",
    "profile",
    () => counters.shedBursts,
  );
  labelled(
    Counter,
    "talkburst_relay_shed_packets_total",
    "RTP packets that came for those bursts, by QoE Profile.",
    "profile",
    () => counters.shedPackets,
  );
  labelled(
    Gauge,
    "talkburst_relay_congested_sessions",
    "Sessions in which nobody may talk for want of room, by QoE Profile.",
    "profile",
    () => {
      const counts = zeroByProfile();
      for (const { profile } of preemption.congested) counts[profile]++;
      return counts;
    },
  );
  liveGauge(
    registry,
    "talkburst_relay_capacity_packets_per_second",
    "What the relay carries before it sheds: its packet budget, or less after it has fallen behind.",
    () => preemption.capacity,
  );
  liveGauge(registry, "talkburst_relay_legs", "Open legs.", () => legs.size);
  labelled(
    Gauge,
    "talkburst_relay_standing_legs",
    "The legs of Pre-established Sessions, by whether they are `seated` in a session or `free`.",
    "state",
    () =>
      split(
        [...legs.values()].filter(({ standing }) => standing),
        ({ seat }) => seat !== undefined,
        "seated",
        "free",
      ),
  );
  liveGauge(
    registry,
    "talkburst_relay_phone_legs",
    "The legs of ordinary SIP phones.",
    () => [...legs.values()].filter(({ phone }) => phone).length,
  );
  registerPhoneMetrics(registry, counters.phones);
  liveGauge(
    registry,
    "talkburst_relay_channels",
    "Multicast PoC Channels that this relay sends.",
    () => channels.sentHere,
  );
  labelled(
    Gauge,
    "talkburst_relay_tuned_legs",
    "Legs that listen to a channel, by whether their key is the `current` one or `stale`, so that they get unicast.",
    "key",
    () => {
      const now = performance.now();
      const isCurrent = ({ tuning, seat }: Leg): boolean =>
        tuning?.keyGeneration === seat?.session.channel.generationInUse(now);
      return split(
        [...legs.values()].filter(({ isOnChannel }) => isOnChannel),
        isCurrent,
        "current",
        "stale",
      );
    },
  );
  labelled(
    Counter,
    "talkburst_relay_channel_packets_total",
    "Datagrams to channels, by kind: `speech`, `beacon` or `file`.",
    "kind",
    () => counters.channels.packets,
  );
  labelled(
    Counter,
    "talkburst_relay_channel_files_total",
    "Discrete Media for a channel: `sent`, or left to unicast for `no_channel` under that key, for `no_room`, or `cut_off` by a new key.",
    "outcome",
    () => counters.channels.files,
  );
  total(
    "talkburst_relay_channel_returned_packets_total",
    "Speech that came for a channel's former key, and was returned to the other relays for unicast.",
    () => counters.channels.returnedPackets,
  );
  total(
    "talkburst_relay_channel_failures_total",
    "Times that a channel could not be sent, once for each of its keys. The log has each cause.",
    () => counters.channels.failures,
  );
  liveGauge(
    registry,
    "talkburst_relay_unlatched_legs",
    "Legs whose RTP port is unknown or only presumed, so that they may hear nothing.",
    () => [...legs.values()].filter((leg) => isOpen(leg.latches.rtp)).length,
  );
  labelled(Gauge, "talkburst_relay_sessions", "Sessions, by whether their floor is attached or away.", "floor", () =>
    split(sessions.all, (session) => session.floor !== undefined, "attached", "away"),
  );
  labelled(
    Gauge,
    "talkburst_relay_port_pairs",
    "The pairs of the media range, by state. Another process may hold an unbound one.",
    "state",
    () => ({
      ...split(pool.pairs, (pair) => pair.legs.size > 0, "used", "resting"),
      unbound: pool.capacity - pool.pairs.length,
    }),
  );
  labelled(Gauge, "talkburst_relay_packet_path", "1 for the packet path in use: `batched` or `dgram`.", "path", () => ({
    batched: 0,
    dgram: 0,
    [path.name]: 1,
  }));
}
