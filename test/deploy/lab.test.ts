import { randomBytes } from "node:crypto";
import { expect, it, onTestFinished } from "vitest";
import { Cluster } from "./cluster/cluster.ts";
import { componentOf, render } from "./helm.ts";
import { buildImage, IMAGE, natsImage } from "./image.ts";
import { variants } from "./variants.ts";

it("carries the call of helm test in the lab example, with one NATS and no TLS", { timeout: 600_000 }, async () => {
  const release = `tb${randomBytes(3).toString("hex")}`;
  const cluster = new Cluster(release);
  onTestFinished(() => cluster.close(), 120_000);
  await buildImage(cluster.home);
  // The machine may be busy.
  const patience = {
    settings: { TALKBURST_SUSPECT_AFTER: "10s" },
    probe: { settings: { TALKBURST_PROBE_TIMEOUT: "20s" } },
  };
  const values = { image: IMAGE, nats: { image: natsImage() }, ...patience };
  await cluster.apply(await render({ ...variants["the example lab.yaml"], release, values }));

  const test = cluster.pods.find((pod) => componentOf(pod) === "test")!;
  const others = cluster.pods.filter(({ name }) => name !== test.name);
  for (const pod of others) await cluster.start(pod);
  for (const pod of others) await cluster.ready(pod);
  await cluster.start(test);
  expect(await cluster.outcome(test)).toEqual({ code: 0, logs: expect.stringMatching(/^ok: /m) });
});
