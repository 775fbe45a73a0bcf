// The program that command.ts runs in its network namespace.
import { cpus, networkInterfaces, release } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { OperatorError } from "@talkburst/runtime";
import { TestNats } from "@talkburst/runtime/testing";
import { type Crowd, type Subject, startCrowd } from "../fanout/crowd.ts";
import { type Core, startRelay } from "../fanout/relay.ts";
import { Workbench } from "../workbench.ts";
import { RECEIVERS, type Receivers, startChannel } from "./channel.ts";
import type { Options } from "./command.ts";
import { isFlat, type Run, report } from "./report.ts";

const SIZES = [10, 100, 1000];
/** Enough for V8 to compile the packet path. A large unicast group has less of it, and spends its time in the kernel. */
const WARM_UP = { seconds: 5, deliveriesPerSecond: 100_000, mostPerSecond: 1000 };
/** For a scrape's work to end before a run, and for the last packet to be sent after it. */
const SETTLE_MS = 100;

/** A relay process of its own, so that whatever it does for its legs beside sending counts too. */
interface Case extends Subject {
  readonly crowd: Crowd;
  readonly metricsUrl: string;
  /** On a channel. */
  readonly receivers: Receivers | undefined;
}

async function startCase(bench: Workbench, core: Core, crowd: Crowd, group?: string): Promise<Case> {
  const subject = await startRelay(bench, crowd, core, {
    name: "relay",
    packetPath: "batched",
    pairPerListener: false,
  });
  const relay = core.context.fleet.available("media-relay").find(({ pid }) => pid === subject.program.pid);
  if (!relay) throw new OperatorError("a relay has left the fleet");
  const receivers = group === undefined ? undefined : await startChannel(bench, core.context, relay, crowd, group);
  return { ...subject, crowd, metricsUrl: relay.metricsUrl, receivers };
}

async function sentBy({ metricsUrl }: Case): Promise<number> {
  const [, sent] = /^talkburst_relay_sent_packets_total (\d+)$/m.exec(await (await fetch(metricsUrl)).text()) ?? [];
  if (!sent) throw new OperatorError(`${metricsUrl} does not count the packets sent`);
  return Number(sent);
}

async function measure(subject: Case, rate: number, seconds: number): Promise<Run> {
  const { program, port, crowd, receivers } = subject;
  const [packets, listeners] = [rate * seconds, crowd.listeners.length];
  const sentBefore = await sentBy(subject);
  await sleep(SETTLE_MS);
  const cpuBefore = program.cpuSeconds();
  // The crowd waits on for unicast that a channel spares it, so the run is ended by the clock.
  const ending = async (): Promise<Pick<Run, "cpuSeconds" | "sent">> => {
    await sleep(seconds * 1000 + SETTLE_MS);
    return { cpuSeconds: program.cpuSeconds() - cpuBefore, sent: (await sentBy(subject)) - sentBefore };
  };
  const [byUnicast, cost] = await Promise.all([crowd.talk(port, packets, rate), ending()]);
  const run = { listeners, seconds, ...cost };
  if (!receivers) return { ...run, way: "unicast", lost: packets * listeners - byUnicast, needless: 0 };
  return { ...run, way: "multicast", lost: packets * RECEIVERS - receivers.count(), needless: byUnicast };
}

async function compare(bench: Workbench, { rate, seconds, rounds }: Options): Promise<void> {
  if (Object.keys(networkInterfaces()).join() !== "lo")
    throw new OperatorError("run this as: npm run bench -- multicast");
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Linux ${release()}, Node ${process.versions.node}`);
  console.log(`One talker, ${rate} packets a second, ${rounds} runs of ${seconds} s\n`);
  const nats = await TestNats.start();
  bench.defer(() => nats.close());
  const core = { natsUrl: nats.url, context: (await nats.standIn("floor")).context };
  const cases: Case[] = [];
  for (const [index, size] of SIZES.entries()) {
    const crowd = await startCrowd(bench, size);
    cases.push(await startCase(bench, core, crowd, `239.192.0.${index + 1}`), await startCase(bench, core, crowd));
  }

  console.error("Warming up");
  for (const each of cases) {
    const copies = each.receivers ? 1 : each.crowd.listeners.length;
    await measure(each, Math.min(WARM_UP.deliveriesPerSecond / copies, WARM_UP.mostPerSecond), WARM_UP.seconds);
  }
  const runs: Run[] = [];
  for (let round = 0; round < rounds; round++) {
    console.error(`Round ${round + 1} of ${rounds}`);
    // Each round begins with another case, so that none always has the same place.
    const first = round % cases.length;
    for (const each of [...cases.slice(first), ...cases.slice(0, first)]) runs.push(await measure(each, rate, seconds));
  }
  console.log(report(runs));
  if (!isFlat(runs) || runs.some(({ lost }) => lost > 0)) process.exitCode = 1;
}

try {
  await Workbench.use((bench) => compare(bench, JSON.parse(process.argv[2] ?? "{}")));
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = 1;
}
