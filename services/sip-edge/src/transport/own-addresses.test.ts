import { readSettings } from "@talkburst/runtime";
import { expect, it } from "vitest";
import { edgeSettings } from "../config.ts";
import { OwnAddresses } from "./own-addresses.ts";

const ranges = ["127.0.0.1/8", "::1/128", "fe80::1/64", "192.0.2.7/24", "198.51.100.7/24", "2001:db8::7/64"];
const addresses = (environment: Record<string, string>) =>
  new OwnAddresses(readSettings(edgeSettings, { TALKBURST_DOMAIN: "example.com", ...environment }), ranges);

it.each([
  ["127.0.0.9", "127.0.0.1"],
  ["198.51.100.99", "198.51.100.7"],
  ["203.0.113.1", "192.0.2.7"],
  ["2001:db8:1::1", "2001:db8::7"],
])("on every interface, a client at %s is shown %s", (remote, address) => {
  expect(addresses({ TALKBURST_LISTEN: "::" }).facing(remote)).toEqual({ address, port: 5060 });
});

it("an advertised address of the client's family comes first, and is read as the domain", () => {
  const own = addresses({ TALKBURST_SIP_ADDRESS: "203.0.113.5:5080, 2001:DB8::5" });
  expect(own.facing("192.0.2.1", "127.0.0.1")).toEqual({ address: "203.0.113.5", port: 5080 });
  const local = own.facing("2001:db8::1");
  expect(local).toEqual({ address: "2001:db8::5", port: 5060 });
  expect(own.addressIn("sip:yard@203.0.113.5:5080", local)).toBe("sip:yard@example.com");
  expect(own.addressIn("sip:yard@203.0.113.6", local)).toBe("sip:yard@203.0.113.6");
});

it.each([
  [{ TALKBURST_SIP_ADDRESS: "poc.example.com" }, "is not an IP address"],
  [{ TALKBURST_DIGEST_ALGORITHMS: "MD5,SHA-1" }, "is not a list of MD5 and SHA-256"],
])("%j is refused with the cause", (environment, cause) => {
  expect(() => addresses(environment)).toThrow(cause);
});
