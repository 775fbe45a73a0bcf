import type { Manifest } from "../helm.ts";
import type { IPodSpec } from "../tools/index.ts";
import type { Pod } from "./controllers.ts";
import type { Network } from "./network.ts";

/**
 * In place of the cluster's DNS and of kube-proxy: lines of /etc/hosts, by which a Service's name leads straight to the
 * pods that it selects. Any other query is refused on the pod's own loopback.
 */
export function namesOf(
  objects: readonly Manifest[],
  pods: readonly Pod[],
  network: Network,
): Pick<IPodSpec, "hostAliases" | "dnsConfig"> {
  const hostAliases = objects
    .filter(({ kind }) => kind === "Service")
    .flatMap(({ metadata: { name }, spec }) => {
      const host = `${name}.poc.svc.cluster.local`;
      const selector = Object.entries(spec?.selector ?? {});
      return pods
        .filter(({ metadata }) => selector.every(([label, value]) => metadata.labels[label] === value))
        .map((pod) => ({
          ip: network.addressOf(pod.name),
          hostnames: pod.subdomain === name ? [host, `${pod.name}.${host}`] : [host],
        }));
    });
  return { hostAliases, dnsConfig: { nameservers: ["127.0.0.1"] } };
}
