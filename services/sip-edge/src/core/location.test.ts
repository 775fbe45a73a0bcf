import { parseUri, type SipUri } from "@talkburst/sip";
import { afterAll, beforeAll, expect, it } from "vitest";
import { host, NameServer, srv } from "../testing/name-server.ts";
import { dnsClient } from "./dns.ts";
import { locate } from "./location.ts";
import { inOrder, nameOf } from "./targets.ts";

let names: NameServer;

const naptr = (order: number, services: string, replacement: string) =>
  ({
    type: "NAPTR",
    name: "ims.test",
    ttl: 20,
    data: { order, preference: 0, flags: "s", services, regexp: "", replacement },
  }) as const;

beforeAll(async () => {
  names = await NameServer.start();
  names.records = [
    naptr(3, "SIP+D2T", "_sip._tcp.core.test"),
    naptr(2, "SIPS+D2T", "_sips._tcp.core.test"),
    naptr(1, "SIP+D2S", "_sip._sctp.core.test"),
    srv("_sip._tcp.core.test", "a.test", 5070, 0, 0, 30),
    srv("_sips._tcp.core.test", "a.test", 5071),
    srv("_sip._udp.closed.test", ".", 0),
    ...Array.from({ length: 14 }, (_, index) => srv("_sip._udp.large.test", "a.test", 6000 + index)),
    host("a.test", "192.0.2.1"),
    host("a.test", "2001:db8::1"),
    host("core.test", "192.0.2.9"),
    host("closed.test", "192.0.2.9"),
  ];
});
afterAll(() => names.close());

const located = (uri: string, tls = true, addressTypes: ("A" | "AAAA")[] = ["A"]) =>
  locate(parseUri(uri) as SipUri, dnsClient([{ host: "127.0.0.1", port: names.port }]), { tls, addressTypes });

it.each([
  ["sip:192.0.2.7", "udp:192.0.2.7:5060"],
  ["sips:192.0.2.7", "tls:192.0.2.7:5061"],
  ["sip:core.test:5080", "udp:192.0.2.9:5080"],
  ["sip:core.test", "tcp:192.0.2.1:5070"],
  ["sip:core.test;transport=udp", "udp:192.0.2.9:5060"],
  ["sips:core.test", "tls:192.0.2.1:5071"],
  ["sip:ims.test", "tls:192.0.2.1:5071"],
  ["sip:a.test", "udp:192.0.2.1:5060"],
  ["sip:closed.test", ""],
  ["sip:a.test;transport=sctp", ""],
])("finds %s at %s (RFC 3263 4)", async (uri, expected) => {
  expect((await located(uri)).targets.map(nameOf).join()).toBe(expected);
});

it("takes only the transports and address families that the edge has, and the least TTL", async () => {
  expect(await located("sip:ims.test", false, ["AAAA"])).toMatchObject({
    targets: [{ transport: "tcp", address: "2001:db8::1" }],
    ttlSeconds: 20,
  });
});

it("expects the URI's name in a certificate, not the SRV record's (RFC 5922 4)", async () => {
  expect((await located("sips:core.test")).targets).toMatchObject([{ serverName: "core.test" }]);
});

it("asks again over TCP when the answer is truncated", async () => {
  expect((await located("sip:large.test;transport=udp")).targets).toHaveLength(14);
});

it("orders by priority, and within one by weight (RFC 2782)", () => {
  const target = (port: number, priority: number, weight: number) => ({
    transport: "udp",
    address: "192.0.2.1",
    port,
    priority,
    weight,
  });
  const targets = [target(1, 20, 1000), target(2, 10, 75), target(3, 10, 25)];
  const orders = Array.from({ length: 2000 }, (_, call) =>
    inOrder(targets, `call ${call}`)
      .map(({ port }) => port)
      .join(""),
  );
  expect(new Set(orders)).toEqual(new Set(["231", "321"]));
  expect(orders.filter((order) => order === "231").length / 2000).toBeCloseTo(0.75, 1);
});
