import { type ChildProcess, spawn } from "node:child_process";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { until } from "@talkburst/runtime/testing";
import type { TestStack } from "../../support/stack.ts";
import { runTool } from "../../support/tools.ts";
import { type Sound, speech } from "./sound.ts";

/** Apart from every other test's, so that a capture can tell what is sent to a phone. */
export const RTP_PORTS = "24600-24799";

const CODECS = {
  PCMU: { module: "g711", rate: 8000 },
  AMR: { module: "amr", rate: 8000 },
  "AMR-WB": { module: "amr", rate: 16_000 },
  opus: { module: "opus", rate: 48_000 },
} as const;

export interface SoftphoneOptions {
  readonly codec?: keyof typeof CODECS;
  readonly transport?: "udp" | "tcp";
}

/** Debian's baresip, worked through its keyboard. Its microphone is a WAV file, and it records what it decodes. */
export class Softphone {
  readonly uri: string;
  /** All that it has printed, with every SIP message. */
  output = "";
  readonly #folder = mkdtempSync(join(tmpdir(), "talkburst-baresip-"));
  readonly #rate: number;
  /** A name server that never answers, so that baresip knows no other. */
  readonly #nameServer: Socket = createSocket("udp4");
  readonly #account: string;
  readonly #module: string;
  #process: ChildProcess | undefined;

  constructor(stack: TestStack, name: string, { codec = "PCMU", transport = "udp" }: SoftphoneOptions = {}) {
    const { module, rate } = CODECS[codec];
    this.uri = stack.uri(name);
    this.#rate = rate;
    this.#module = module;
    this.#account = [
      `<${this.uri}>`,
      `auth_pass="${stack.passwordOf(name)}"`,
      `outbound="sip:${stack.sipHost}:${stack.sipPort};transport=${transport}"`,
      `audio_codecs=${rate === 8000 ? codec : `${codec}/${rate}/1`}`,
    ].join(";");
  }

  /** Resolves when it is registered. */
  async start(): Promise<void> {
    const preload = join(this.#folder, "loopback.so");
    const source = fileURLToPath(new URL("loopback.c", import.meta.url));
    const built = await runTool("gcc", "gcc", ["-std=c11", "-shared", "-fPIC", "-o", preload, source]);
    if (built.code !== 0) throw new Error(`gcc: ${built.stderr}`);
    await once(this.#nameServer.bind(0, "127.0.0.1"), "listening");
    writeFileSync(join(this.#folder, "accounts"), `${this.#account}\n`);
    writeFileSync(join(this.#folder, "config"), this.#configuration());

    const env = { PATH: process.env.PATH, HOME: this.#folder, LD_PRELOAD: preload };
    const child = spawn("baresip", ["-4", "-s", "-f", this.#folder], { env, cwd: this.#folder });
    await once(child, "spawn").catch(() => {
      throw new Error("baresip is not installed; on Debian: apt-get install baresip-core");
    });
    this.#process = child;
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk: Buffer) => (this.output += chunk));
    await this.prints("registered successfully");
  }

  async prints(text: string, from = 0): Promise<void> {
    await until(text, () => this.output.includes(text, from)).catch(() => {
      throw new Error(`baresip did not print "${text}":\n${this.output}`);
    });
  }

  /** Types on its keyboard, and waits for what follows from that. */
  async type(keys: string, outcome: string): Promise<void> {
    const from = this.output.length;
    this.#process?.stdin?.write(keys);
    await this.prints(outcome, from);
  }

  dial(uri: string): Promise<void> {
    return this.type(`/dial ${uri}\n`, "Call established");
  }

  press(key: "*" | "#"): Promise<void> {
    return this.type(key, `send DTMF digit end: '${key}'`);
  }

  /** From now on its microphone hears silence, that tone, and silence again. */
  say(hertz: number, milliseconds: number): Promise<void> {
    return this.type(`/ausrc aufile,${this.#wav(hertz, milliseconds)}\n`, "aufile: loaded");
  }

  /** All that it has decoded in its calls so far. It stops recording at a hold. */
  get recording(): Sound {
    return this.#dump("dec");
  }

  /** Holds its microphone to its speaker, and returns a way to read what that picks up. */
  async overhear(): Promise<() => Sound> {
    await this.type("/ausrc aubridge,speaker\n", "aubridge: thread start");
    return (): Sound => this.#dump("enc");
  }

  hangUp(): Promise<void> {
    return this.type("/hangup\n", " BYE\r\n");
  }

  async stop(): Promise<void> {
    const child = this.#process;
    if (child?.kill("SIGKILL")) await once(child, "close");
    this.#nameServer.close();
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #dump(direction: "enc" | "dec"): Sound {
    const files = readdirSync(this.#folder).filter((name) => name.endsWith(`-${direction}.wav`));
    const bytes = Buffer.concat(files.toSorted().map((name) => readFileSync(join(this.#folder, name)).subarray(44)));
    const samples = Int16Array.from({ length: bytes.length >> 1 }, (_, index) => bytes.readInt16LE(2 * index));
    return { samples, rate: this.#rate };
  }

  #wav(hertz: number, milliseconds: number): string {
    const name = `${hertz}.wav`;
    writeFileSync(join(this.#folder, name), speech(this.#rate, hertz, milliseconds));
    return name;
  }

  #configuration(): string {
    return `
      net_interface 127.0.0.1
      sip_listen 127.0.0.1:0
      dns_server 127.0.0.1:${this.#nameServer.address().port}
      rtp_ports ${RTP_PORTS}
      audio_source aufile,${this.#wav(0, 0)}
      audio_player aubridge,speaker
      audio_alert aubridge,bell
      snd_path ${this.#folder}
      opus_stereo no
      opus_sprop_stereo no
      module_path /usr/lib/baresip/modules
      module stdio.so
      module ${this.#module}.so
      module aufile.so
      module aubridge.so
      module sndfile.so
      module_tmp uuid.so
      module_tmp account.so
      module_app menu.so
    `.replace(/^ +/gm, "");
  }
}
