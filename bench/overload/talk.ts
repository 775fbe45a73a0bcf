import { setTimeout as sleep } from "node:timers/promises";
import type { QoeProfile } from "@talkburst/client";
import type { TestStack } from "../../test/support/stack.ts";
import { type Cell, type Findings, percent, percentile, seconds, sum } from "./findings.ts";
import { MIX, PROFILES } from "./mix.ts";
import { fewAtOnce, provision, type Subscriber } from "./subscribers.ts";
import type { TalkGroup } from "./talk-group.ts";

const TICK_MS = 5;
/** A packet that has not come this long after the last release is lost. */
const STRAGGLERS_MS = 1000;

/** Session control would otherwise refuse and release sessions before the relay had anything to shed. */
export const RELAY_ALONE = { congestionLevels: "none", preemptionLevel: "none" };

export function provisionMix(
  stack: TestStack,
  legs: number,
): Promise<{ profile: QoeProfile; members: Subscriber[] }[]> {
  return fewAtOnce(MIX, async (profile, index) => ({
    profile,
    members: await provision(stack, `crew${index}`, profile, legs),
  }));
}

/** All the sessions on a relay, on one clock. */
export class Talk {
  readonly groups: readonly TalkGroup[];
  readonly startedAt = performance.now();
  readonly #clock: NodeJS.Timeout;

  constructor(groups: readonly TalkGroup[]) {
    this.groups = groups;
    this.#clock = setInterval(() => this.speak(), TICK_MS);
  }

  of(profile: QoeProfile): TalkGroup[] {
    return this.groups.filter((group) => group.profile === profile);
  }

  /** Sends all that is due, and returns the time. */
  speak(): number {
    const now = performance.now();
    for (const group of this.groups) group.speak(now);
    return now;
  }

  start(...profiles: readonly QoeProfile[]): void {
    for (const group of this.groups) if (profiles.includes(group.profile)) group.start();
  }

  async stop(): Promise<void> {
    clearInterval(this.#clock);
    await Promise.all(this.groups.map((group) => group.stop()));
    await sleep(STRAGGLERS_MS);
  }

  count(profile: QoeProfile, what: keyof TalkGroup["tally"]): number {
    const isPerListener = what === "wanted" || what === "withheld" || what === "sent";
    return sum(this.of(profile).map(({ tally, listeners }) => tally[what] * (isPerListener ? listeners : 1)));
  }

  lost(profile: QoeProfile): number {
    return this.count(profile, "sent") - this.count(profile, "heard");
  }

  /** Waiting for a press to be granted does not count against it, or more bursts would mean worse service. */
  served(profile: QoeProfile): number {
    const heard = this.count(profile, "heard");
    return heard / (heard + this.lost(profile) + this.count(profile, "withheld"));
  }

  gaveWayAfterMs(profile: QoeProfile): number {
    return Math.min(...this.of(profile).map(({ gaveWayAt }) => gaveWayAt)) - this.startedAt;
  }

  get columns(): Findings["columns"] {
    const delays = (profile: QoeProfile): number[] => this.of(profile).flatMap(({ delaysMs }) => delaysMs);
    return {
      Sessions: (profile): Cell => this.of(profile).length,
      Granted: (profile): Cell => this.count(profile, "granted"),
      Denied: (profile): Cell => this.count(profile, "denied"),
      Revoked: (profile): Cell => this.count(profile, "revoked"),
      "Gave way at": (profile): Cell => seconds(this.gaveWayAfterMs(profile)),
      Wanted: (profile): Cell => this.count(profile, "wanted"),
      Sent: (profile): Cell => this.count(profile, "sent"),
      Heard: (profile): Cell => this.count(profile, "heard"),
      Lost: (profile): Cell => this.lost(profile),
      Served: (profile): Cell => percent(this.served(profile)),
      "Delay p99": (profile): Cell => percentile(delays(profile), 0.99),
    };
  }
}

export async function relaysAccount(stack: TestStack): Promise<string> {
  const metric = (name: string, ...labels: string[]): Promise<number> =>
    stack.metric("media-relay", `talkburst_relay_${name}`, ...labels);
  const shed = await Promise.all(
    PROFILES.map(async (profile) => `${await metric("shed_bursts_total", `"${profile}"`)} ${profile}`),
  );
  const [overflow, paused] = await Promise.all(
    ["overflow", "paused"].map((cause) => metric("dropped_packets_total", `"${cause}"`)),
  );
  return (
    `The relay's own account: bursts shed ${shed.join(", ")}; packets dropped ${overflow} by the kernel and ` +
    `${paused} after a pause; capacity now ${await metric("capacity_packets_per_second")}.`
  );
}
