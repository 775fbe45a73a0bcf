import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import {
  type Environment,
  hostPort,
  messageOf,
  OperatorError,
  readSettings,
  type ServiceDefinition,
} from "@talkburst/runtime";
import { howToJoin } from "../demo/how-to-join.ts";
import { upSettings } from "./config.ts";
import { Stack, type StackAddresses } from "./stack.ts";

/** Log lines between those of the timeline would make it hard to read. */
const QUIET = { TALKBURST_LOG_LEVEL: "warn" };

/** Runs `use` on a ready stack. However it ends, Ctrl-C included, no process is left. */
async function withStack(
  definitions: readonly ServiceDefinition[],
  environment: Environment,
  use: (addresses: StackAddresses) => Promise<unknown>,
): Promise<void> {
  const interruption = new AbortController();
  // "disconnect" comes when a Node parent that forked us ends.
  for (const event of ["SIGINT", "SIGTERM", "SIGHUP", "disconnect"]) process.on(event, () => interruption.abort());
  const interrupted = once(interruption.signal, "abort");
  const stack = new Stack();
  try {
    await Promise.race([use(await stack.start(definitions, environment, interruption.signal)), interrupted]);
  } catch (error) {
    if (!interruption.signal.aborted) throw error;
  } finally {
    await stack.stop();
  }
}

async function placeDemoCall(addresses: StackAddresses, wavPath: string): Promise<string[]> {
  const { runDemo } = await import("../demo/demo.ts");
  const { group, users } = await runDemo({ ...addresses, wavPath: resolve(wavPath), print: console.log }).catch(
    (error: unknown) => {
      throw new OperatorError(`the demo call failed: ${messageOf(error)}`);
    },
  );
  const width = Math.max(...users.map(({ uri }) => uri.length));
  return [
    `  Group      ${group}`,
    ...users.map(({ uri, password }) => `  User       ${uri.padEnd(width)}  password ${password}`),
    ...howToJoin({ group, users }, hostPort(addresses.sipHost, addresses.sipPort), resolve(wavPath)),
  ];
}

export async function up(definitions: readonly ServiceDefinition[], environment: Environment): Promise<void> {
  const { demo: withDemo, wav } = readSettings(upSettings, environment);
  await withStack(definitions, withDemo ? { ...QUIET, ...environment } : environment, async (addresses) => {
    const { sipHost, sipPort, sipTlsPort, domain, adminUrl, tokenFile, dataDir } = addresses;
    const fleet = withDemo ? await placeDemoCall(addresses, wav ?? join(dataDir, "demo.wav")) : [];
    const lines = [
      "",
      "Talkburst is ready. Ctrl-C stops it.",
      `  SIP        ${hostPort(sipHost, sipPort)}, UDP and TCP, domain ${domain}`,
      ...(sipTlsPort ? [`  SIP/TLS    ${hostPort(sipHost, sipTlsPort)}`] : []),
      `  Admin API  ${adminUrl}/v1, with the token in ${tokenFile ?? "TALKBURST_ADMIN_TOKEN"}`,
      ...fleet,
    ];
    console.log(lines.join("\n"));
    await new Promise(() => undefined);
  });
}

/** On free ports and in a folder of its own, unless told otherwise, so that it disturbs nothing. */
export async function demo(definitions: readonly ServiceDefinition[], environment: Environment): Promise<void> {
  const { wav = "talkburst-demo.wav" } = readSettings(upSettings, environment);
  const scratch = await mkdtemp(join(tmpdir(), "talkburst-demo-"));
  const apart = {
    ...QUIET,
    TALKBURST_DATA_DIR: scratch,
    TALKBURST_SIP_PORT: "0",
    TALKBURST_SIP_TLS_PORT: "0",
    TALKBURST_HTTP_PORT: "0",
  };
  try {
    await withStack(definitions, { ...apart, ...environment }, (addresses) => placeDemoCall(addresses, wav));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
