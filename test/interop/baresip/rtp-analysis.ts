import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { until } from "@talkburst/runtime/testing";
import { RTP_PORTS } from "./softphone.ts";

const FIELDS = ["sip.Method", "frame.time_relative", "rtp.seq", "rtp.timestamp", "rtp.marker"];

export interface Findings {
  /** The rows of tshark's table of RTP streams. */
  readonly streams: { ssrc: string; packets: number; lost: number; hasProblems: boolean }[];
  readonly packets: { atMs: number; sequence: number; timestamp: number; marker: boolean }[];
}

/** tshark, listening on loopback to what a phone is sent in one call. It finds the RTP from the SDP. */
export class RtpAnalysis {
  readonly #tshark: ChildProcessWithoutNullStreams;
  #output = "";
  #complaints = "";

  constructor(sipPort: number) {
    this.#tshark = spawn("tshark", [
      ...["-n", "-l", "-i", "lo", "-a", "duration:60", "-f", `udp port ${sipPort} or udp dst portrange ${RTP_PORTS}`],
      ...["-d", `udp.port==${sipPort},sip`, "-z", "rtp,streams", "-T", "fields"],
      ...FIELDS.flatMap((field) => ["-e", field]),
    ]);
    this.#tshark.on("error", () => (this.#complaints = "it is not installed; on Debian: apt-get install tshark"));
    this.#tshark.stdout.on("data", (chunk: Buffer) => (this.#output += chunk));
    this.#tshark.stderr.on("data", (chunk: Buffer) => (this.#complaints += chunk));
  }

  async listening(): Promise<void> {
    await until("tshark to listen", () => {
      if (this.#tshark.exitCode !== null) throw new Error(`tshark: ${this.#complaints}`);
      return this.#complaints.includes("Capture started");
    });
  }

  /** Waits for the end of the call. */
  async findings(): Promise<Findings> {
    await until("tshark to see a BYE", () => /^BYE\t/m.test(this.#output));
    await this.stop();
    const streams = this.#output.matchAll(/ (0x[\dA-F]{8}) +\S+ +(\d+) +(-?\d+) \(.*/g);
    const packets = this.#output.matchAll(/^\t([\d.]+)\t(\d+)\t(\d+)\t(\w+)$/gm);
    return {
      streams: Array.from(streams, ([row, ssrc = "", count, lost]) => ({
        ssrc,
        packets: Number(count),
        lost: Number(lost),
        hasProblems: /X\s*$/.test(row),
      })),
      packets: Array.from(packets, ([, seconds, sequence, timestamp, marker]) => ({
        atMs: 1000 * Number(seconds),
        sequence: Number(sequence),
        timestamp: Number(timestamp),
        marker: marker === "1" || marker === "True",
      })),
    };
  }

  /** An interrupt also ends its dumpcap, and makes it print the table. */
  async stop(): Promise<void> {
    if (this.#tshark.kill("SIGINT")) await once(this.#tshark, "close");
  }
}
