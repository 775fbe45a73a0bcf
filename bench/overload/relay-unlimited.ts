import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import type { Workbench } from "../workbench.ts";
import { type Findings, premise, seconds, sum } from "./findings.ts";
import { MIX } from "./mix.ts";
import { fewAtOnce, Participants, startStack } from "./subscribers.ts";
import { provisionMix, RELAY_ALONE, relaysAccount, Talk } from "./talk.ts";
import { TalkGroup } from "./talk-group.ts";

const LEGS = 60;
/** The talker and one listener. The rest are bystanders. */
const COUNTING = 2;
const SPEECH_RATE = 50;
const LEAD_MS = 1000;
const FLOOD_MS = 12_000;
/** The highest that the settings take. */
const NO_LIMITS = { packetBudget: "100000000", talkerPacketRate: "100000" };

/** Government sessions talk as people do, and then all the others ask for `packetsPerSecond` between them. */
export async function relayWithoutLimit(bench: Workbench, packetsPerSecond: number): Promise<Findings> {
  const stack = await startStack(bench, { ...RELAY_ALONE, ...NO_LIMITS });
  const crews = await provisionMix(stack, LEGS);
  const floodRate = packetsPerSecond / LEGS / MIX.filter((profile) => profile !== "government-use").length;
  const participants = new Participants();
  bench.defer(() => participants.close());
  const groups = await fewAtOnce(crews, async ({ profile, members }) => {
    const speech = { packetsPerSecond: profile === "government-use" ? SPEECH_RATE : floodRate, burstMs: Infinity };
    return new TalkGroup(profile, await participants.join(members.slice(0, COUNTING)), speech);
  });
  const workerData = crews.flatMap(({ members }) => members.slice(COUNTING));
  const bystanders = new Worker(new URL("bystanders.ts", import.meta.url), { workerData });
  bench.defer(() => bystanders.terminate());
  await once(bystanders, "message");

  const talk = new Talk(groups);
  talk.start("government-use");
  await sleep(LEAD_MS);
  talk.start("basic", "premium", "professional");
  await sleep(FLOOD_MS);
  const lastedMs = talk.speak() - talk.startedAt - LEAD_MS;
  await talk.stop();

  const flood = groups.filter(({ profile }) => profile !== "government-use");
  const asked = Math.round((sum(flood.map(({ tally }) => tally.wanted)) * LEGS * 1000) / lastedMs);
  const losses = talk.of("government-use").flatMap(({ lossTimes }) => lossTimes.map((at) => at - talk.startedAt));
  return {
    title:
      `Relay without a limit: ${MIX.length} sessions of ${LEGS}, with one listener of each counting; ` +
      `from ${seconds(LEAD_MS)} on, the lower profiles ask for ${asked} packets a second`,
    columns: talk.columns,
    notes: [
      losses.length === 0
        ? "No government packet was lost."
        : `Government packets were lost from ${seconds(Math.min(...losses))} to ${seconds(Math.max(...losses))}.`,
      await relaysAccount(stack),
    ],
    verdicts: [
      premise(
        "it is more than the relay can carry (if not, raise --flood-packets)",
        groups.some(({ gaveWayAt }) => gaveWayAt < Infinity) ||
          (await stack.metric("media-relay", "talkburst_relay_dropped_packets_total", '"overflow"')) > 0,
      ),
    ],
  };
}
