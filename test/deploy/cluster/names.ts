import type { Manifest } from "../helm.ts";
import type { Pod } from "./controllers.ts";
import type { Network } from "./network.ts";

/**
 * In place of the cluster's DNS and of kube-proxy: files for /etc, by which a Service's name leads straight to the pods
 * that it selects. Any other query is refused on the pod's own loopback.
 */
export function namesOf(objects: readonly Manifest[], pods: readonly Pod[], network: Network): Record<string, string> {
  const lines = objects
    .filter(({ kind }) => kind === "Service")
    .flatMap(({ metadata: { name }, spec }) => {
      const host = `${name}.poc.svc.cluster.local`;
      const selector = Object.entries(spec?.selector ?? {});
      return pods
        .filter(({ metadata }) => selector.every(([label, value]) => metadata.labels[label] === value))
        .map((pod) => `${network.addressOf(pod.name)} ${pod.subdomain === name ? `${pod.name}.${host}` : host}\n`);
    });
  return { hosts: `127.0.0.1 localhost\n${lines.join("")}`, "resolv.conf": "nameserver 127.0.0.1\n" };
}
