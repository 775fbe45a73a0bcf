import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { serveApi } from "./api-server.ts";
import { environmentOf } from "./cluster/environment.ts";
import { find, render, templateOf } from "./helm.ts";
import { run } from "./run.ts";

const node = {
  metadata: { annotations: { "example.org/media": "198.51.100.7" } },
  status: {
    addresses: [
      { type: "InternalIP", address: "192.0.2.9" },
      { type: "ExternalIP", address: "2001:db8::7" },
      { type: "ExternalIP", address: "203.0.113.7" },
      { type: "ExternalIP", address: "203.0.113.8" },
    ],
  },
};

/** Runs the rendered init container's command on this machine, and gives the address that it leaves for the relay. */
async function addressBy(address: object) {
  const { port, folder, close } = await serveApi({ "/api/v1/nodes/a-node": node });
  onTestFinished(close);
  const relay = find(await render({ values: { mediaRelay: { address } } }), "Deployment", "ptt-media-relay");
  const container = templateOf(relay)!.spec.initContainers![0]!;
  const given = environmentOf(container, { name: "a-pod", node: "a-node", address: "192.0.2.9", secret: () => "" });
  const moved = Object.entries(given).map(([name, value]) => [name, value.replace(/^\/.*\//, `${folder}/`)]);
  const env = {
    ...Object.fromEntries(moved),
    KUBERNETES_SERVICE_HOST: "127.0.0.1",
    KUBERNETES_SERVICE_PORT: `${port}`,
  };
  await run(process.execPath, container.command!.slice(1), { env });
  return readFile(join(folder, "media-address"), "utf8");
}

it("finds a Node's first ExternalIP of each family", async () => {
  expect(await addressBy({ source: "externalIP" })).toBe("203.0.113.7,2001:db8::7");
});

it("finds the address in a Node's annotation", async () => {
  expect(await addressBy({ source: "annotation", annotation: "example.org/media" })).toBe("198.51.100.7");
});

it("says which Node lacks what", async () => {
  await expect(addressBy({ source: "annotation", annotation: "example.org/other" })).rejects.toThrow(
    "No media address for the Node a-node: it has no IP address in the annotation example.org/other",
  );
});
