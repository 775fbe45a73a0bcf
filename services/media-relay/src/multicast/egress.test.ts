import { expect, it } from "vitest";
import { egressOf } from "./egress.ts";

const at = (...addresses: string[]) => addresses.map((address) => ({ address, internal: address === "127.0.0.1" }));
const interfaces = { lo: at("127.0.0.1"), eth1: at("192.0.2.1", "192.0.2.2", "2001:db8::1", "fe80::1") };

it.each([
  ["eth1", "IPv4", "192.0.2.1", "eth1"],
  ["eth1", "IPv6", "::", "eth1"],
  ["192.0.2.2", "IPv4", "192.0.2.2", "eth1"],
  ["192.0.2.2", "IPv6", "::", "eth1"],
  ["2001:db8::1", "IPv6", "2001:db8::1", "eth1"],
  ["fe80::1", "IPv6", "::", "eth1"],
  ["127.0.0.9", "IPv4", "127.0.0.9", "lo"],
  ["::", "IPv4", "0.0.0.0", undefined],
] as const)("takes %s for an %s group to mean the source %s on %s", (given, family, address, interfaceName) => {
  expect(egressOf(given, family, interfaces)).toEqual({ address, interfaceName });
});

it.each([
  ["eth2", '"eth2" is no interface that is up and has an address; try one of lo, eth1'],
  ["192.0.2.3", '"192.0.2.3" is no address of an interface'],
  ["lo", "the interface lo has no IPv6 address"],
])("says why %s will not do", (given, message) => {
  expect(() => egressOf(given, "IPv6", interfaces)).toThrow(message);
});
