import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { OperatorError, setting } from "@talkburst/runtime";
import { Command, InvalidArgumentError } from "commander";
import { isInstalled } from "../workbench.ts";

export interface Options {
  readonly rate: number;
  readonly seconds: number;
  readonly rounds: number;
}

const UNSHARE = ["--net", "--map-root-user"];
const ROUTED = 'ip link set lo up && ip route add 239.0.0.0/8 dev lo && exec "$@"';

function upTo(max: number): (text: string) => number {
  return (text: string): number => {
    const { data, error } = setting.integer(1, max).safeParse(text);
    if (data === undefined) throw new InvalidArgumentError(`It ${error?.issues[0]?.message}.`);
    return data;
  };
}

function requireTools(): void {
  if (!isInstalled("cc")) throw new OperatorError("multicast needs a C compiler; on Debian: apt install gcc libc6-dev");
  if (!isInstalled("ip")) throw new OperatorError("multicast needs Linux and ip; on Debian: apt install iproute2");
  if (spawnSync("unshare", [...UNSHARE, "true"]).status !== 0) {
    throw new OperatorError("multicast cannot make a network namespace with unshare; run it as root");
  }
}

async function runInNamespace(options: Options): Promise<void> {
  requireTools();
  const program = [process.execPath, join(import.meta.dirname, "measure.ts"), JSON.stringify(options)];
  const child = spawn("unshare", [...UNSHARE, "sh", "-c", ROUTED, "sh", ...program], { stdio: "inherit" });
  process.on("SIGTERM", () => child.kill());
  // A terminal sends it to the child too, which must be left to tidy up.
  process.on("SIGINT", () => undefined);
  const [code] = await once(child, "exit");
  process.exitCode = code ?? 1;
}

export const multicast = new Command("multicast")
  .description("The relay's packets and CPU for 10, 100 and 1,000 listeners, on a channel and by unicast")
  .option("--rate <packets>", "packets a second from the talker", upTo(500), 50)
  .option("--seconds <count>", "length of each run", upTo(60), 4)
  .option("--rounds <count>", "runs of each subject", upTo(100), 5)
  .action(runInNamespace);
