import { get } from "node:http";
import { json } from "node:stream/consumers";
import { containerEngine, TestNats } from "@talkburst/runtime/testing";
import { expect, it, onTestFinished } from "vitest";
import { descendantsOf } from "../support/processes.ts";

async function containersWith(port: string) {
  const engine = containerEngine();
  if (!engine) return [];
  const { protocol, pathname, hostname, port: enginePort } = new URL(engine);
  const place = protocol === "unix:" ? { socketPath: pathname } : { hostname, port: enginePort };
  const containers = await new Promise((resolve, reject) =>
    get({ ...place, path: "/containers/json" }, (response) => resolve(json(response))).on("error", reject),
  );
  return containers.filter(({ Command }) => Command.includes(`-p ${port}`));
}

it("runs the tests' NATS in a container exactly when an engine is configured", async () => {
  const before = descendantsOf(process.pid);
  const nats = await TestNats.start();
  onTestFinished(() => nats.close());
  const children = descendantsOf(process.pid).length - before.length;
  const containers = (await containersWith(new URL(nats.url).port)).length;
  expect({ children, containers }).toEqual(
    containerEngine() ? { children: 0, containers: 1 } : { children: 1, containers: 0 },
  );
});
