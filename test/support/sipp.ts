import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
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
  /** With these two, a run goes on where another has left off. */
  readonly port?: number;
  readonly callId?: string;
  /** Fill the scenario's `[name]` fields. */
  readonly keys?: Readonly<Record<string, string>>;
  /** Answers any NOTIFY and UPDATE with 200. A scenario fails on a request that comes while it answers another. */
  readonly autoAnswer?: boolean;
  /** The other side's part while SIPp runs. `traced` waits until SIPp has sent or got something that matches. */
  readonly meanwhile?: (traced: (pattern: RegExp) => Promise<unknown>) => Promise<unknown>;
}

/** Runs a scenario once as a user, and resolves to every message that SIPp sent and got. Rejects if SIPp is not content. */
export async function sipp(
  stack: TestStack,
  { scenario, incoming, transport, user, from = "127.0.0.1", port, callId, keys = {}, autoAnswer, meanwhile }: SippRun,
): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-sipp-"));
  const file = (name: string): string => fileURLToPath(new URL(`../interop/sipp/${name}.xml`, import.meta.url));
  const options = {
    "-sf": file(scenario),
    ...(incoming && { "-oocsf": file(incoming) }),
    "-t": transport === "udp" ? "u1" : "t1",
    "-i": from,
    "-p": port ?? (await freePort()),
    ...(callId && { "-cid_str": callId }),
    "-ci": "127.0.0.1",
    "-m": 1,
    "-au": user,
    "-ap": stack.passwordOf(user),
    "-timeout": "20s",
    "-message_file": "messages",
    "-error_file": "errors",
  };
  const words = [
    ...Object.entries(options).flatMap(([name, value]) => [name, String(value)]),
    ...Object.entries({ user, domain: stack.domain, floor_port: String(await freePort()), tags: "", ...keys }).flatMap(
      (pair) => ["-key", ...pair],
    ),
    ...(autoAnswer ? ["-aa"] : []),
    ...["-timeout_error", "-nostdin", "-trace_msg", "-trace_err", `${stack.sipHost}:${stack.sipPort}`],
  ];
  const read = (name: string): Promise<string> => readFile(join(folder, name), "utf8").catch(() => "");
  const traced = (pattern: RegExp): Promise<unknown> =>
    until(`SIPp to trace ${pattern}`, async () => pattern.test(await read("messages")));
  try {
    const [run, other] = await Promise.allSettled([runTool("sipp", "sip-tester", words, folder), meanwhile?.(traced)]);
    if (run.status === "rejected") throw run.reason;
    const [{ code, stderr }, messages] = [run.value, await read("messages")];
    const cause = other.status === "rejected" ? other.reason : undefined;
    if (code !== 0)
      throw new Error(`SIPp ended with ${code}:\n${stderr}\n${await read("errors")}\n${messages}`, { cause });
    if (cause) throw new Error(`the other side failed, while SIPp traced:\n${messages}`, { cause });
    return messages;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** The messages of a trace that SIPp received and whose first line begins so, such as "NOTIFY" or "SIP/2.0 403". */
export function received(trace: string, start: string): string[] {
  return trace
    .split(/^-{20,}.*\n/m)
    .flatMap((entry) => /^\w+ message received[^\n]*\n\n(.*)/s.exec(entry)?.[1] ?? [])
    .filter((message) => message.startsWith(start));
}

export function headerOf(message: string, name: string): string | undefined {
  return new RegExp(`^${name}: (.*?)\r?$`, "m").exec(message)?.[1];
}
