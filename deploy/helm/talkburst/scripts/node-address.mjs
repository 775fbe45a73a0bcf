// A relay's init container. Pods are not told their Node's ExternalIP or annotations, so this asks the API server.
import { readFileSync, writeFileSync } from "node:fs";
import { isIP, isIPv6 } from "node:net";

const { NODE_NAME, ANNOTATION, TOKEN_FILE, ADDRESS_FILE } = process.env;
const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;

try {
  const response = await fetch(`https://${isIPv6(host) ? `[${host}]` : host}:${port}/api/v1/nodes/${NODE_NAME}`, {
    headers: { authorization: `Bearer ${readFileSync(TOKEN_FILE, "utf8").trim()}` },
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`the API server answers ${response.status}; let the service account get nodes`);
  const { metadata, status } = await response.json();
  const found = ANNOTATION
    ? (metadata.annotations?.[ANNOTATION] ?? "").split(/[\s,]+/)
    : (status.addresses ?? []).filter(({ type }) => type === "ExternalIP").map(({ address }) => address);
  const addresses = [4, 6].flatMap((family) => found.find((address) => isIP(address) === family) ?? []);
  if (addresses.length === 0) {
    const lacking = ANNOTATION ? `IP address in the annotation ${ANNOTATION}` : "ExternalIP";
    throw new Error(`it has no ${lacking}; see mediaRelay.address`);
  }
  writeFileSync(ADDRESS_FILE, addresses.join(","));
} catch (error) {
  console.error(`No media address for the Node ${NODE_NAME}: ${error.cause?.message ?? error.message}`);
  process.exitCode = 1;
}
