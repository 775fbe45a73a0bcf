import { Counter, type Registry } from "prom-client";

/** Of all the phones on a relay. As on the packet path, they are plain numbers until they are scraped. */
export class PhoneCounters {
  readonly requests = { dtmf: 0, voice: 0 };
  readonly dropped = {
    /** Speech for a phone that came twice, or after its time. */
    late: 0,
    /** Speech for a phone that already has too much waiting. */
    backlog: 0,
    malformed: 0,
    /** From a phone, and neither speech nor a telephone event. */
    payload_type: 0,
  };
}

export function registerPhoneMetrics(registry: Registry, counters: PhoneCounters): void {
  const labelled = (name: string, help: string, label: string, counts: Readonly<Record<string, number>>): void => {
    const collect = (): void => {
      counter.reset();
      for (const [value, count] of Object.entries(counts)) counter.labels(value).inc(count);
    };
    const counter: Counter = new Counter({ name, help, labelNames: [label], registers: [registry], collect });
  };
  labelled(
    "talkburst_relay_phone_floor_requests_total",
    "Floor requests made for ordinary SIP phones, by what caused them: `dtmf` or `voice`.",
    "trigger",
    counters.requests,
  );
  labelled(
    "talkburst_relay_phone_dropped_packets_total",
    "RTP packets for or from ordinary SIP phones that could not be used, by cause. `late` includes duplicates.",
    "cause",
    counters.dropped,
  );
}
