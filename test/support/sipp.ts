import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort } from "@talkburst/runtime";
import type { TestStack } from "./stack.ts";
import { runTool } from "./tools.ts";

export interface SippRun {
  /** A file of test/interop/sipp, without its ending. */
  readonly scenario: string;
  /** The scenario for a call that comes in while the first one runs. */
  readonly incoming?: string;
  readonly transport: "udp" | "tcp";
  readonly user: string;
  /** A loopback address. */
  readonly from?: string;
  /** Fill the scenario's `[name]` fields. */
  readonly keys?: Readonly<Record<string, string>>;
}

/** Runs a scenario once as a user, and resolves to every message that SIPp sent and got. Rejects if SIPp is not content. */
export async function sipp(
  stack: TestStack,
  { scenario, incoming, transport, user, from = "127.0.0.1", keys = {} }: SippRun,
): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-sipp-"));
  const file = (name: string): string => fileURLToPath(new URL(`../interop/sipp/${name}.xml`, import.meta.url));
  const options = {
    "-sf": file(scenario),
    ...(incoming && { "-oocsf": file(incoming) }),
    "-t": transport === "udp" ? "u1" : "t1",
    "-i": from,
    "-p": await freePort(),
    "-ci": "127.0.0.1",
    "-cp": await freePort(),
    "-mp": await freePort(),
    "-m": 1,
    "-au": user,
    "-ap": stack.passwordOf(user),
    "-timeout": "20s",
    "-message_file": "messages",
    "-error_file": "errors",
  };
  const words = [
    ...Object.entries(options).flatMap(([name, value]) => [name, String(value)]),
    ...Object.entries({ user, domain: stack.domain, floor_port: String(await freePort()), ...keys }).flatMap((pair) => [
      "-key",
      ...pair,
    ]),
    ...["-timeout_error", "-nostdin", "-trace_msg", "-trace_err", `${stack.sipHost}:${stack.sipPort}`],
  ];
  try {
    const { code, stderr } = await runTool("sipp", "sip-tester", words, folder);
    const [messages, errors] = await Promise.all(
      ["messages", "errors"].map((name) => readFile(join(folder, name), "utf8").catch(() => "")),
    );
    if (code !== 0) throw new Error(`SIPp ended with ${code}:\n${stderr}\n${errors}\n${messages}`);
    return messages ?? "";
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
