import { type ChildProcess, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { runTool } from "./tools.ts";

export interface Link {
  readonly name: string;
  /** An IPv4 address that is reached over it. */
  readonly peer: string;
}

const LOOPBACK: Link = { name: "lo", peer: "127.0.0.1" };

/** A packet capture on one interface, read by tshark. It needs the right to capture. */
export class Capture {
  readonly #folder: string;
  readonly #file: string;
  readonly #markerPort: number;
  readonly #link: Link;
  readonly #dumpcap: ChildProcess;
  #complaints = "";

  private constructor(folder: string, filter: string, markerPort: number, link: Link) {
    this.#link = link;
    this.#folder = folder;
    this.#file = join(folder, "capture.pcapng");
    this.#markerPort = markerPort;
    const words = [
      "-q",
      "-i",
      link.name,
      "-a",
      "duration:120",
      "-f",
      `(${filter}) or udp port ${markerPort}`,
      "-w",
      this.#file,
    ];
    this.#dumpcap = spawn("dumpcap", words, { stdio: ["ignore", "ignore", "pipe"] });
    this.#dumpcap.on("error", () => {
      this.#complaints = "it is not installed; on Debian: apt-get install tshark";
    });
    this.#dumpcap.stderr?.on("data", (chunk: Buffer) => {
      this.#complaints += chunk;
    });
  }

  static async start(filter: string, link = LOOPBACK): Promise<Capture> {
    const capture = new Capture(await mkdtemp(join(tmpdir(), "talkburst-capture-")), filter, await freePort(), link);
    await capture.#catchUp("the capture has begun");
    return capture;
  }

  async stop(): Promise<void> {
    await this.#catchUp("the capture is over");
    this.#dumpcap.kill("SIGINT");
    await once(this.#dumpcap, "exit");
  }

  /** The fields of each packet that matches. `decodeAs` rules are as for `tshark -d`. */
  async read(
    displayFilter: string,
    fields: readonly string[],
    decodeAs: readonly string[] = [],
  ): Promise<Record<string, string>[]> {
    const words = [
      ...["-n", "-r", this.#file, "-Y", `(${displayFilter}) and not udp.port == ${this.#markerPort}`, "-T", "fields"],
      ...fields.flatMap((field) => ["-e", field]),
      ...decodeAs.flatMap((rule) => ["-d", rule]),
    ];
    const { code, stdout, stderr } = await runTool("tshark", "tshark", words);
    if (code !== 0) throw new Error(`tshark ended with ${code}: ${stderr}`);
    const rows = stdout.split("\n").filter((line) => line !== "");
    return rows.map((row) => Object.fromEntries(row.split("\t").map((value, index) => [fields[index], value])));
  }

  async discard(): Promise<void> {
    this.#dumpcap.kill("SIGKILL");
    await rm(this.#folder, { recursive: true, force: true });
  }

  /** Sends a marker until the file shows it: all that went before is then in the file too. */
  async #catchUp(marker: string): Promise<void> {
    const socket = createSocket("udp4");
    const isWritten = async (): Promise<boolean> => {
      if (this.#dumpcap.exitCode !== null) throw new Error(`dumpcap: ${this.#complaints}`);
      socket.send(marker, this.#markerPort, this.#link.peer);
      return (await readFile(this.#file, "latin1").catch(() => "")).includes(marker);
    };
    await until("the capture", isWritten).finally(() => socket.close());
  }
}
