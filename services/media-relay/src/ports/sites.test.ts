import { expect, it } from "vitest";
import { Sites } from "./sites.ts";

const [POD, BALANCER, PUBLIC] = ["192.0.2.1", "198.51.100.1", "203.0.113.1"];

it.each([
  [POD, [], BALANCER, { host: POD, advertised: POD }],
  [POD, [PUBLIC], POD, { host: POD, advertised: PUBLIC }],
  ["0.0.0.0", [PUBLIC], POD, { host: "0.0.0.0", advertised: PUBLIC }],
  ["0.0.0.0", [], POD, { host: POD, advertised: POD }],
  ["::", [], BALANCER, { host: "0.0.0.0", advertised: BALANCER }],
  ["::", ["2001:db8::1"], "2001:db8::1", undefined],
  ["0.0.0.0", [], "0.0.0.0", undefined],
  ["0.0.0.0", [], "", undefined],
  ["2001:db8::1", [], POD, undefined],
])(
  "listening on %s and advertising %j, serves an IPv4 client that reached %j at %j",
  (listen, advertised, reached, site) => {
    expect(new Sites(listen, advertised, [POD]).choose("IPv4", reached)).toEqual(site);
  },
);

it("knows every address that leads to a wildcard socket as its own", () => {
  const sites = new Sites("::", [PUBLIC], [POD, "::1"]);
  const addresses = [POD, PUBLIC, "127.3.2.1", BALANCER, "::1"];
  const leadingTo = (host: string) => addresses.filter((each) => sites.leadsTo({ host, advertised: PUBLIC }, each));
  expect(leadingTo("0.0.0.0")).toEqual([POD, PUBLIC, "127.3.2.1"]);
  expect(leadingTo(POD)).toEqual([POD, PUBLIC]);
});
