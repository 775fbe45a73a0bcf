import { qoeNameOf } from "@talkburst/contracts";
import type { FloorEvent } from "@talkburst/contracts/arbitration";
import type { Qoe } from "@talkburst/contracts/call";
import type { DecodeFault } from "@talkburst/floor-protocol";
import { liveGauge } from "@talkburst/runtime";
import { Counter, Gauge, Histogram, type Registry } from "prom-client";

export type DropCause = DecodeFault | "wrong-direction" | "flood" | "overload";

export interface Census {
  floors(): number;
  relayStreams(): { readonly up: number; readonly down: number };
}

/** `DENY_REASON_QUEUE_FULL` becomes `queue_full`. */
function label(value: string): string {
  return value.replace(/^[A-Z]+_(REASON|KIND)_/, "").toLowerCase();
}

function outcomeOf({ kind }: FloorEvent): { kind: string; reason: string } | undefined {
  switch (kind?.$case) {
    case "granted":
      return { kind: "granted", reason: label(kind.value.kind) };
    case "queued":
      return { kind: "queued", reason: "floor_taken" };
    case "dequeued":
    case "denied":
    case "revoked":
      return { kind: kind.$case, reason: label(kind.value.reason) };
    case "strayMediaRefused":
      return { kind: "revoked", reason: "no_permission" };
    case "burstEnded":
      return { kind: "ended", reason: label(kind.value.reason) };
    default:
      return undefined;
  }
}

export class FloorMetrics {
  readonly takeOvers: Counter;
  readonly streamBreaks: Counter;
  readonly #registry: Registry;
  readonly #outcomes: Counter<"kind" | "reason" | "profile">;
  readonly #dropped: Counter<"cause">;
  readonly #burstDuration: Histogram;
  readonly #queueWait: Histogram;

  constructor(registry: Registry) {
    const registers = [registry];
    const buckets = [0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120];
    this.#registry = registry;
    this.#outcomes = new Counter({
      name: "talkburst_floor_outcomes_total",
      help: "Requests granted, queued, dequeued or denied, and bursts revoked or ended, by reason and QoE Profile. Repeats are left out.",
      labelNames: ["kind", "reason", "profile"],
      registers,
    });
    this.#burstDuration = new Histogram({
      name: "talkburst_floor_burst_duration_seconds",
      help: "Time from a grant to the end of its burst.",
      buckets,
      registers,
    });
    this.#queueWait = new Histogram({
      name: "talkburst_floor_queue_wait_seconds",
      help: "Time from a request to its grant, for requests that were queued.",
      buckets,
      registers,
    });
    this.#dropped = new Counter({
      name: "talkburst_floor_dropped_packets_total",
      help: "Floor packets that were not acted on: unreadable, not a client's message, or too many.",
      labelNames: ["cause"],
      registers,
    });
    this.takeOvers = new Counter({
      name: "talkburst_floor_take_overs_total",
      help: "Floors that this instance has taken over from an earlier placement.",
      registers,
    });
    this.streamBreaks = new Counter({
      name: "talkburst_floor_relay_stream_breaks_total",
      help: "Streams to relays that broke, or that were given up because the relay did not read them.",
      registers,
    });
  }

  watch(census: Census): void {
    liveGauge(this.#registry, "talkburst_floor_floors", "Floors that this instance arbitrates.", () => census.floors());
    const streams: Gauge<"state"> = new Gauge({
      name: "talkburst_floor_relay_streams",
      help: "Relays that this instance keeps a stream to, by whether the stream is `up` or `down`.",
      labelNames: ["state"],
      registers: [this.#registry],
      collect: (): void => {
        for (const [state, count] of Object.entries(census.relayStreams())) streams.set({ state }, count);
      },
    });
  }

  count(event: FloorEvent, qoe: Qoe | undefined): void {
    const outcome = outcomeOf(event);
    if (outcome) this.#outcomes.inc({ ...outcome, profile: qoeNameOf(qoe?.profile) });
    const { kind, at } = event;
    // After a take-over, the two times are from different clocks.
    const secondsSince = (start: number): number => Math.max(0, at - start) / 1000;
    if (kind?.$case === "burstEnded") this.#burstDuration.observe(secondsSince(kind.value.grantedAt));
    if (kind?.$case === "granted" && kind.value.kind === "GRANT_KIND_FROM_QUEUE") {
      this.#queueWait.observe(secondsSince(kind.value.request.receivedAt));
    }
  }

  dropped(cause: DropCause): void {
    this.#dropped.inc({ cause: cause.replaceAll("-", "_") });
  }
}
