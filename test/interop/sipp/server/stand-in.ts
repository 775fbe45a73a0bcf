import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { runTool } from "../../../support/tools.ts";

export const LOOPBACK = "127.0.0.1";

export interface Performance {
  /** Fill the `{{name}}` fields. Any other is a file of parts/, since SIPp cannot include one. */
  readonly fields?: Readonly<Record<string, string | number>>;
  /** Fill SIPp's own `[name]` fields. */
  readonly keys?: Readonly<Record<string, string>>;
  /** How many Call-IDs the scenario is played for. */
  readonly calls?: number;
  /** The client's port, for a scenario that begins by sending. */
  readonly clientPort?: number;
}

/** Waits until SIPp has sent or got something that matches. */
export type Traced = (pattern: RegExp) => Promise<RegExpExecArray>;

function expand(text: string, fields: NonNullable<Performance["fields"]>): string {
  return text.replaceAll(/\{\{([\w-]+)\}\}/g, (_, name: string) => {
    const filling = fields[name] ?? readFileSync(new URL(`parts/${name}.txt`, import.meta.url), "utf8").trimEnd();
    return expand(String(filling), fields);
  });
}

/** SIPp in the place of a PoC Server: one SIP port for a series of scenarios, and a socket for the whole user plane. */
export class StandIn {
  readonly port: number;
  readonly plane: Socket;

  static async open(): Promise<StandIn> {
    const plane = createSocket("udp4").bind(0, LOOPBACK);
    await once(plane, "listening");
    return new StandIn(await freePort(), plane);
  }

  private constructor(port: number, plane: Socket) {
    this.port = port;
    this.plane = plane;
  }

  /** Plays a scenario against the user's part, and resolves to SIPp's trace. Rejects if either is not content. */
  async play(scenario: string, performance: Performance, user: (traced: Traced) => Promise<unknown>): Promise<string> {
    const folder = await mkdtemp(join(tmpdir(), "talkburst-sipp-"));
    const read = (name: string): Promise<string> => readFile(join(folder, name), "utf8").catch(() => "");
    const traced: Traced = (pattern) =>
      until(`SIPp to trace ${pattern}`, async () => pattern.exec(await read("messages")));
    try {
      const template = await readFile(new URL(`${scenario}.xml`, import.meta.url), "utf8");
      await writeFile(join(folder, "scenario.xml"), expand(template, { role: "{{as-member}}", ...performance.fields }));
      const judged = runTool("sipp", "sip-tester", this.#words(performance), folder).then(async (result) => {
        if (result.code === 0) return;
        throw new Error(`SIPp ended with ${result.code}:\n${result.stderr}\n${await read("errors")}`);
      });
      // A user that is invited must listen before SIPp begins, and one that calls must wait for it.
      const acted = performance.clientPort ? user(traced) : this.#listening().then(() => user(traced));
      // SIPp is waited for in any case, so that it does not outlive its test.
      const [verdict, action] = await Promise.allSettled([judged, Promise.race([acted, judged.then(() => acted)])]);
      const messages = await read("messages");
      if (verdict.status === "rejected") throw new Error(`${verdict.reason.message}\n${messages}`);
      if (action.status === "rejected") throw action.reason;
      return messages;
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  close(): void {
    this.plane.close();
  }

  #listening(): Promise<unknown> {
    const bound = ` 0100007F:${this.port.toString(16).toUpperCase().padStart(4, "0")} 00000000:0000 `;
    return until("SIPp to listen", async () => (await readFile("/proc/net/udp", "utf8")).includes(bound));
  }

  #words({ keys, calls = 1, clientPort }: Performance): string[] {
    const options = {
      "-sf": "scenario.xml",
      "-i": LOOPBACK,
      "-p": this.port,
      // Given no ports for these two, SIPp searches for free ones, which leaves no gap between finding and binding.
      "-ci": LOOPBACK,
      "-mi": LOOPBACK,
      "-m": calls,
      "-timeout": "15s",
      "-message_file": "messages",
      "-error_file": "errors",
    };
    const usual = { plane_port: String(this.plane.address().port), payload_type: "0", codec: "PCMU", dispatch: "" };
    return [
      ...Object.entries(options).flatMap(([name, value]) => [name, String(value)]),
      ...Object.entries({ ...usual, ...keys }).flatMap((pair) => ["-key", ...pair]),
      ...["-timeout_error", "-nostdin", "-trace_msg", "-trace_err"],
      ...(clientPort ? [`${LOOPBACK}:${clientPort}`] : []),
    ];
  }
}
