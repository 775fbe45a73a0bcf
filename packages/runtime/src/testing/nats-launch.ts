import { spawn } from "node:child_process";
import { once } from "node:events";
import { userInfo } from "node:os";
import { findNatsServer } from "../nats-server.ts";
import { until } from "./until.ts";

const READY = "Server is ready";

export type KillNats = () => Promise<void>;

/** The container engine that tests are to use, if one is configured. */
export function containerEngine(): string | undefined {
  return process.env.DOCKER_HOST || undefined;
}

async function asProcess(parameters: readonly string[]): Promise<KillNats> {
  const server = spawn(findNatsServer(), parameters, { stdio: ["ignore", "ignore", "pipe"] });
  let output = "";
  server.stderr.on("data", (chunk: Buffer) => {
    output += chunk;
  });
  await until("the NATS server", () => {
    if (server.exitCode !== null) throw new Error(`the NATS server ended: ${output}`);
    return output.includes(READY);
  });
  return async (): Promise<void> => {
    if (server.kill("SIGKILL")) await once(server, "exit");
  };
}

/** On the host's network and with the host's folder, so that it keeps its port and its store when it is started again. */
async function inContainer(parameters: readonly string[], folder: string): Promise<KillNats> {
  const { GenericContainer, Wait } = await import("testcontainers");
  const { uid, gid } = userInfo();
  const container = await new GenericContainer(process.env.TALKBURST_TEST_NATS_IMAGE ?? "docker.io/library/nats:2.14.0")
    .withCommand([...parameters])
    .withNetworkMode("host")
    .withUser(`${uid}:${gid}`)
    .withBindMounts([{ source: folder, target: folder }])
    .withWaitStrategy(Wait.forLogMessage(READY))
    .start();
  return async (): Promise<void> => void (await container.stop({ timeout: 0 }));
}

/** Starts a NATS server whose files all lie in `folder`, and resolves once it is ready. */
export function launchNats(parameters: readonly string[], folder: string): Promise<KillNats> {
  return containerEngine() ? inContainer(parameters, folder) : asProcess(parameters);
}
