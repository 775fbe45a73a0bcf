import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "@talkburst/runtime/testing";
import { find, type Manifest, secretValue } from "../helm.ts";
import { ROOT, run } from "../run.ts";
import type { IContainer } from "../tools/index.ts";
import { type Pod, podsOf } from "./controllers.ts";
import { environmentOf } from "./environment.ts";
import { namesOf } from "./names.ts";
import { Network } from "./network.ts";
import { volumesOf } from "./volumes.ts";

const ETC = ["hosts", "resolv.conf"];

/** Runs a release's pods under `podman kube play`, and does for them what the kubelet would: probes and preStop. */
export class Cluster {
  readonly network: Network;
  /** Holds the volumes. */
  readonly home: string;
  readonly #sweeper;
  #objects: readonly Manifest[] = [];

  /** The names of all pods begin with `release`. */
  constructor(release: string) {
    this.network = new Network(release);
    this.home = mkdtempSync(join(tmpdir(), `${release}-`));
    this.#sweeper = spawn(`${ROOT}test/deploy/cluster/sweep`, [release, this.home], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
  }

  /** Takes these as the release's objects, and starts nothing. */
  async apply(objects: readonly Manifest[]): Promise<void> {
    this.#objects = objects;
    for (const { name } of this.pods) await this.network.attach(name);
    const files = Object.entries(namesOf(objects, this.pods, this.network));
    for (const [file, text] of files) await writeFile(join(this.home, file), text);
  }

  get pods(): Pod[] {
    return this.#objects.flatMap(podsOf);
  }

  async start(pod: Pod): Promise<void> {
    const names = ETC.map((file, index) => ({
      name: `etc${index}`,
      hostPath: { path: join(this.home, file), type: "File" },
    }));
    const manifest = {
      apiVersion: "v1",
      kind: "Pod",
      metadata: { name: pod.name, labels: pod.metadata.labels },
      spec: {
        ...pod.spec,
        // Podman runs in the pod's own namespace, and takes that for the host's.
        hostNetwork: true,
        restartPolicy: "Never",
        volumes: [...(await volumesOf(pod, this.#objects, this.home)), ...names],
        containers: pod.spec.containers.map((container) => this.#adapt(pod, container)),
      },
    };
    await this.network.enter(pod.name, ["podman", "kube", "play", "-"], JSON.stringify(manifest));
  }

  /** Podman would run probes inside the container, with curl, and would publish the ports. */
  #adapt(pod: Pod, container: IContainer): IContainer {
    const { startupProbe, readinessProbe, livenessProbe, ports, ...kept } = container;
    const environment = environmentOf(container, {
      name: pod.name,
      node: pod.name,
      address: this.network.addressOf(pod.name),
      secret: (name, key) => secretValue(find(this.#objects, "Secret", name), key),
    });
    const names = ETC.map((file, index) => ({ name: `etc${index}`, mountPath: `/etc/${file}`, readOnly: true }));
    const env = Object.entries(environment).map(([name, value]) => ({ name, value }));
    return { ...kept, env, volumeMounts: [...(kept.volumeMounts ?? []), ...names] };
  }

  /** An HTTP GET of a port that the pod names. */
  get(pod: Pod, port: string | number, path: string, header = "Accept: */*"): Promise<string> {
    const number = pod.spec.containers[0]?.ports?.find(({ name }) => name === port)?.containerPort ?? port;
    const url = `http://${this.network.addressOf(pod.name)}:${number}${path}`;
    return this.network.enter(pod.name, ["curl", "-fsS", "--noproxy", "*", "--max-time", "5", "-H", header, url]);
  }

  /** Waits until each of its probes passes. */
  async ready(pod: Pod): Promise<void> {
    const { startupProbe, readinessProbe, livenessProbe } = pod.spec.containers[0] ?? {};
    for (const { path = "", port } of [startupProbe, readinessProbe, livenessProbe].flatMap((p) => p?.httpGet ?? [])) {
      const passes = (): Promise<boolean> => this.get(pod, port, path).then(Boolean, () => sleep(250, false));
      await until(`${path} of ${pod.name}`, passes, 90_000).catch(async (error: Error) => {
        throw new Error(`${error.message}\n${await this.logs(pod)}`);
      });
    }
  }

  containerOf({ name, spec }: Pod): string {
    return `${name}-${spec.containers[0]?.name}`;
  }

  /** On the host network, the command gets the network of whoever asks for it. */
  exec(pod: Pod, words: readonly string[]): Promise<string> {
    return this.network.enter(pod.name, ["podman", "exec", this.containerOf(pod), ...words]);
  }

  logs(pod: Pod): Promise<string> {
    return run("sh", ["-c", 'podman logs "$0" 2>&1', this.containerOf(pod)]);
  }

  /** Waits for the pod to end, and removes it. */
  async outcome(pod: Pod): Promise<{ code: number; logs: string }> {
    const code = Number(
      await run("podman", ["wait", "--condition=exited", "--condition=stopped", this.containerOf(pod)]),
    );
    const logs = await this.logs(pod);
    await run("podman", ["pod", "rm", "--force", "--time", "0", pod.name]);
    return { code, logs };
  }

  /** Ends a pod as a deletion does, but without the wait for a load balancer. */
  async delete(pod: Pod): Promise<{ code: number; logs: string }> {
    const preStop = pod.spec.containers[0]?.lifecycle?.preStop?.exec?.command;
    if (preStop) await this.exec(pod, preStop);
    await run("podman", [
      "stop",
      "--time",
      String(pod.spec.terminationGracePeriodSeconds ?? 30),
      this.containerOf(pod),
    ]);
    return this.outcome(pod);
  }

  async close(): Promise<void> {
    this.#sweeper.stdin.end();
    const [code] = await once(this.#sweeper, "exit");
    if (code !== 0) throw new Error("some pods or network namespaces could not be removed");
  }
}
