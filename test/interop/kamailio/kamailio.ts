import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { until } from "@talkburst/runtime/testing";
import { Phone } from "../../../services/sip-edge/src/testing/phone.ts";

const CONFIGURATION = fileURLToPath(new URL("core.cfg", import.meta.url));
const TABLES = "/usr/share/kamailio/dbtext/kamailio";
const INSTALL = "on Debian: apt-get install kamailio kamailio-presence-modules";

/** Debian's Kamailio with core.cfg, on a loopback address of its own. */
export class Kamailio {
  readonly host: string;
  readonly port: number;
  /** All that it has logged. */
  output = "";
  #process: ChildProcess | undefined;
  #folder: string | undefined;

  constructor(host: string, port: number) {
    this.host = host;
    this.port = port;
  }

  get uri(): string {
    return `sip:${this.host}:${this.port}`;
  }

  /** `values` are those that core.cfg lists. */
  async start(values: Readonly<Record<string, string | number>>): Promise<void> {
    const folder = await mkdtemp(join(tmpdir(), "talkburst-kamailio-"));
    this.#folder = folder;
    await cp(TABLES, join(folder, "db"), { recursive: true }).catch(() => {
      throw new Error(`Kamailio is not installed; ${INSTALL}`);
    });
    const all = { ...values, SELF: this.uri, DB_URL: `text://${folder}/db` };
    const defines = Object.entries(all).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
    const words = [`LISTEN=udp:${this.host}:${this.port}`, ...defines].flatMap((define) => ["-A", define]);
    const child = spawn(
      "/usr/sbin/kamailio",
      ["-f", CONFIGURATION, "-DD", "-E", "-Y", folder, "-w", folder, ...words],
      {
        detached: true,
        stdio: ["ignore", "ignore", "pipe"],
      },
    );
    this.#process = child;
    child.stderr.on("data", (chunk: Buffer) => {
      this.output += chunk;
    });
    await once(child, "spawn");

    const phone = await Phone.udp(this.port, "127.0.0.1", 0, this.host);
    await until("Kamailio", () => {
      if (child.exitCode !== null) throw new Error(`Kamailio ended (${INSTALL}):\n${this.output}`);
      phone.send({ ...phone.draft("OPTIONS"), uri: this.uri });
      return phone.inbox.length > 0;
    }).finally(phone.close);
  }

  /** As a crash does: all its processes at once. */
  async kill(): Promise<void> {
    const child = this.#process;
    if (child?.pid && child.exitCode === null && child.signalCode === null) {
      process.kill(-child.pid, "SIGKILL");
      await once(child, "close");
    }
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }
}
