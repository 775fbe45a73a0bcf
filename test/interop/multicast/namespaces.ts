import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import type { Link } from "../../support/capture.ts";
import type { Site } from "../../support/stack.ts";

const namespace = "/run/netns/core";
export const CORE: Readonly<Record<"ipv4" | "ipv6", Site>> = {
  ipv4: { namespace, address: "198.18.0.1" },
  ipv6: { namespace, address: "2001:db8::1" },
};
export const AIR: Link = { name: "air", peer: CORE.ipv4.address };

const UNSHARE = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc", "--map-root-user"];
/** Only the handsets have routes for groups, so a relay must send through the interface of its address. */
const WIRING = `
  mount -t tmpfs scene /run
  ip netns add core
  ip link add name air type veth peer name air netns core
  up() {
    printf '%s\\n' "link set lo up" "address add 198.18.0.$1/24 dev air" "address add 2001:db8::$1/64 dev air nodad" "link set air up"
  }
  up 1 | nsenter --net=${namespace} ip -batch -
  up 2 | ip -batch -
  ip route add 239.0.0.0/8 dev air
  TMPDIR=/run exec "$@"`;

/**
 * Runs a scene in a network namespace, the handsets', from which one link leads to another, the core's, and none anywhere else.
 * The scene is also the first process of a PID namespace with its own /run, so all that it has made ends with it.
 */
export async function stage<Result>(scene: string): Promise<Result> {
  const words = [...UNSHARE, "sh", "-ec", WIRING, "sh", process.execPath, join(import.meta.dirname, scene)];
  const child = spawn("unshare", words, { stdio: ["ignore", "ignore", "pipe", "ipc"], serialization: "advanced" });
  let complaints = "";
  child.stderr?.on("data", (chunk: Buffer) => {
    complaints += chunk;
    if (process.env.TALKBURST_TEST_OUTPUT) process.stderr.write(chunk);
  });
  const failure = once(child, "close").then(([code]) => {
    throw new Error(`${scene} ended with ${code}; it needs unshare, iproute2 and iptables\n${complaints}`);
  });
  const [result] = await Promise.race([once(child, "message"), failure]);
  child.disconnect();
  return result;
}

/** The scene's side of {@link stage}. It ends when the test has its result, or has died. */
export async function perform(scene: () => Promise<object>): Promise<void> {
  const send = process.send?.bind(process);
  if (!send || process.pid !== 1) throw new Error("a scene runs only in the namespaces that stage() makes");
  process.on("disconnect", () => process.exit());
  if (process.connected) send(await scene());
}

/** Out of coverage, no handset gets a packet of any group. */
export function setCoverage(covered: boolean): void {
  execFileSync("iptables", [covered ? "-D" : "-A", "INPUT", "-d", "239.0.0.0/8", "-j", "DROP"]);
}
