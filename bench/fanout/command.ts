import { cpus, release } from "node:os";
import { OperatorError, setting } from "@talkburst/runtime";
import { TestNats } from "@talkburst/runtime/testing";
import { Command, InvalidArgumentError } from "commander";
import { isInstalled, Workbench } from "../workbench.ts";
import { startCLoop } from "./c-loop.ts";
import { type Crowd, type Subject, startCrowd } from "./crowd.ts";
import { startRelay } from "./relay.ts";
import { type Cast, type Run, report } from "./report.ts";
import { startRtpengine } from "./rtpengine.ts";

interface Options {
  readonly listeners: number;
  readonly rate: number;
  readonly seconds: number;
  readonly rounds: number;
}

/** Enough for V8 to compile the packet path, as it has in any relay that has been at work for a minute or two. */
const WARM_UP = { packets: 5000, deliveriesPerSecond: 50_000, mostPerSecond: 2000 };

function upTo(max: number): (text: string) => number {
  return (text: string): number => {
    const { data, error } = setting.integer(1, max).safeParse(text);
    if (data === undefined) throw new InvalidArgumentError(`It ${error?.issues[0]?.message}.`);
    return data;
  };
}

export function fanoutCommand(): Command {
  return new Command("fanout")
    .description("Packets delivered per CPU-second by the relay, by rtpengine and by a bare C sendmmsg loop")
    .option("--listeners <count>", "listeners to the one talker", upTo(1000), 100)
    .option("--rate <packets>", "packets a second from the talker", upTo(20_000), 500)
    .option("--seconds <count>", "length of each run", upTo(60), 1)
    .option("--rounds <count>", "runs of each subject", upTo(100), 15)
    .action((options: Options) => {
      requireTools();
      return Workbench.use((bench) => fanout(bench, options));
    });
}

function requireTools(): void {
  if (process.platform !== "linux") throw new OperatorError("fanout needs Linux, for sendmmsg and /proc");
  if (!isInstalled("cc")) throw new OperatorError("fanout needs a C compiler; on Debian: apt install gcc libc6-dev");
  if (!isInstalled("rtpengine"))
    throw new OperatorError("fanout needs rtpengine; on Debian: apt install rtpengine-daemon");
}

async function fanout(bench: Workbench, { listeners, rate, seconds, rounds }: Options): Promise<void> {
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Linux ${release()}, Node ${process.versions.node}`);
  console.log(`One talker to ${listeners} listeners, ${rate} packets a second, ${rounds} runs of ${seconds} s\n`);
  const crowd = await startCrowd(bench, listeners);
  const cast = await startSubjects(bench, crowd);

  console.error("Warming up");
  const warmUpRate = Math.min(Math.ceil(WARM_UP.deliveriesPerSecond / listeners), WARM_UP.mostPerSecond);
  for (const { name, port } of cast.all) {
    if ((await crowd.talk(port, WARM_UP.packets, warmUpRate)) === 0)
      throw new OperatorError(`${name} delivers nothing`);
  }
  const runs: Run[] = [];
  for (let round = 0; round < rounds; round++) {
    console.error(`Round ${round + 1} of ${rounds}`);
    // Each round begins with another subject, so that none always has the same place.
    const first = round % cast.all.length;
    for (const subject of [...cast.all.slice(first), ...cast.all.slice(0, first)]) {
      runs.push(await measure(crowd, subject, rate * seconds, rate));
    }
  }

  console.log(report(cast, runs));
  if (runs.some(({ lost }) => lost > 0)) throw new OperatorError("Packets were lost. On a busy machine, lower --rate.");
}

async function startSubjects(bench: Workbench, crowd: Crowd): Promise<Cast> {
  const nats = await TestNats.start();
  bench.defer(() => nats.close());
  const core = { natsUrl: nats.url, context: (await nats.standIn("floor")).context };
  const relay = await startRelay(bench, crowd, core, { name: "relay", packetPath: "batched", pairPerListener: false });
  const variants = [
    await startRelay(bench, crowd, core, {
      name: "relay, a port pair each",
      packetPath: "batched",
      pairPerListener: true,
    }),
    await startRelay(bench, crowd, core, { name: "relay, node:dgram", packetPath: "dgram", pairPerListener: false }),
  ];
  const rtpengine = await startRtpengine(bench, crowd);
  const cLoop = await startCLoop(bench, crowd);
  return { all: [relay, ...variants, rtpengine, cLoop], relay, rtpengine, cLoop };
}

async function measure(crowd: Crowd, subject: Subject, packets: number, rate: number): Promise<Run> {
  const before = subject.program.cpuSeconds();
  const delivered = await crowd.talk(subject.port, packets, rate);
  const cpuSeconds = subject.program.cpuSeconds() - before;
  return { subject, delivered, lost: packets * crowd.listeners.length - delivered, cpuSeconds };
}
