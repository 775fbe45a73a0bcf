import { createServer } from "node:http";
import { freePort, type Logger } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import { afterEach, expect, it } from "vitest";
import { listen } from "./listening.ts";

const log = { info() {}, warn() {}, trace() {} } as unknown as Logger;
const servers = [createServer(), createServer()] as const;
const [first, second] = servers;

afterEach(() => Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve)))));

async function bindBoth(sharePorts: boolean, canReuse?: boolean) {
  const settings = { listen: "127.0.0.1", httpPort: await freePort(), sharePorts };
  for (const server of servers) await listen(server, settings, log, canReuse);
}

it("names the flag when the port is taken", async () => {
  await expect(bindBoth(false)).rejects.toThrow(/is in use; .* --http-port/);
});

it("lets replicas share the port", async () => {
  await bindBoth(true);
  expect(second.address()).toEqual(first.address());
});

it("has a replica stand by where ports cannot be shared", async () => {
  await bindBoth(true, false);
  const address = first.address();
  expect(second.listening).toBe(false);
  first.close();
  expect(await until("the second to take over", () => second.address())).toEqual(address);
});
