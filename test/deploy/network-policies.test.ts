import { beforeAll, expect, it } from "vitest";
import { componentOf, find, type Manifest, render, templateOf } from "./helm.ts";
import { variants } from "./variants.ts";

let carrier: Manifest[];
const NODES = "203.0.113.0/24";

beforeAll(async () => {
  carrier = await render(variants["the example carrier.yaml"]);
});

/** Whether a component's policy has a rule for a port and a peer, which is another component or a CIDR range. */
function allows(objects: Manifest[], component: string, direction: "ingress" | "egress", peer: string, port: number) {
  const rules = find(objects, "NetworkPolicy", `ptt-${component}`).spec[direction] ?? [];
  const isPeer = ({ ipBlock, podSelector }) =>
    ipBlock?.cidr === peer || podSelector?.matchExpressions[0].values.includes(peer);
  return rules.some(
    ({ ports, from, to }) =>
      (ports?.some((each) => each.port === port) ?? true) && ((from ?? to)?.some(isPeer) ?? true),
  );
}

function passes(objects: Manifest[], from: string, to: string, port: number) {
  const isBound = (end: string) => objects.some((each) => each.kind === "NetworkPolicy" && componentOf(each) === end);
  return (
    (!isBound(from) || allows(objects, from, "egress", to, port)) &&
    (!isBound(to) || allows(objects, to, "ingress", from, port))
  );
}

it.each([
  ...["sip-edge", "session-control", "floor", "group-policy", "backup", "toolbox", NODES].map((c) => [c, "nats", 4222]),
  ["nats", "nats", 6222],
  ["sip-edge", "group-policy", 9470],
  ["session-control", "group-policy", 9470],
  ["floor", NODES, 9470],
  ["198.51.100.0/26", "sip-edge", 5061],
  ["sip-edge", "198.51.100.0/26", 5060],
  ["test", "sip-edge", 5060],
  ["probe", "group-policy", 8080],
  ["test", NODES, 20000],
])("lets %s reach %s on %d", (from, to, port) => {
  expect(passes(carrier, from, to, port)).toBe(true);
});

it.each([
  ["192.0.2.0/24", "nats", 4222],
  ["192.0.2.0/24", "sip-edge", 5060],
  ["probe", "nats", 4222],
  ["sip-edge", "nats", 6222],
  ["sip-edge", "group-policy", 8080],
  ["floor", "group-policy", 9470],
  ["session-control", "192.0.2.0/24", 443],
])("keeps %s from %s on %d", (from, to, port) => {
  expect(passes(carrier, from, to, port)).toBe(false);
});

it("does not stand between a relay and a multicast group", async () => {
  const objects = await render(variants.multicast);
  expect(templateOf(find(objects, "Deployment", "ptt-media-relay"))!.spec.hostNetwork).toBe(true);
  expect(passes(objects, "media-relay", "239.192.0.0/24", 6000)).toBe(true);
});

it("does not shut out relays whose nodes' addresses are not given, nor an external NATS", async () => {
  const defaults = await render();
  expect(passes(defaults, NODES, "nats", 4222)).toBe(true);
  expect(passes(defaults, "floor", NODES, 9470)).toBe(true);
  expect(passes(await render(variants["an external NATS with a password"]), "floor", "192.0.2.0/24", 4333)).toBe(true);
});
