import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { addressOf, confineUri, formatSipUri, parseUri, uriHeaders } from "./uri.ts";

const seeded = { seed: 3261, numRuns: 300 };

describe("addressOf", () => {
  it.each([
    ["sip:ann@example.com", "sip:ann@example.com"],
    ["SIPS:Ann:secret@EXAMPLE.com:5061;transport=tcp?subject=x", "sip:Ann@example.com"],
    ["sip:%61nn%2b1%2f@example.com", "sip:ann+1/@example.com"],
    ["sip:a%40b%c3%a9%00%25@example.com", "sip:a%40b%C3%A9%00%25@example.com"],
    ["sip:ann;day=1@example.com;lr", "sip:ann;day=1@example.com"],
    ["sip:ann@[2001:DB8:0:0::1]:5060", "sip:ann@[2001:db8::1]"],
    ["TEL:+1-(555)-010.99;ext=2", "tel:+155501099"],
  ])("reads %s as %s (RFC 3261 10.3 step 5)", (uri, address) => {
    expect(addressOf(uri)).toBe(address);
    expect(addressOf(address)).toBe(address);
  });

  it.each([
    "",
    "ann@example.com",
    "sip:example.com",
    "sip:@example.com",
    "sip:ann@",
    "sip:a@b@example.com",
    "sip:a n@example.com",
    "sip:ann@example.com\n",
    "sip:%zz@example.com",
    "sip:ann@example..com",
    "sip:ann@example.com:65536",
    "sip:ann@example.com;;",
    "sip:ann@[1::2::3]",
    "<sip:ann@example.com>",
    "tel:+-",
    "tel:5550100;phone-context=example.com",
    "mailto:ann@example.com",
  ])("finds no address in %j", (uri) => {
    expect(addressOf(uri)).toBeUndefined();
  });
});

describe("URIs", () => {
  it("have a host, a port, parameters and headers (RFC 3261 19.1.1)", () => {
    expect(parseUri("sip:[::1]:5070;%6CR;Session=a%20b?x=y")).toEqual({
      scheme: "sip",
      host: "::1",
      port: 5070,
      parameters: new Map([
        ["lr", ""],
        ["session", "a b"],
      ]),
      headers: "x=y",
    });
  });

  it("of another scheme are told from malformed ones (RFC 3261 8.2.2.1)", () => {
    expect(parseUri("urn:service:sos")).toEqual({ scheme: "foreign" });
    expect(parseUri("urn:")).toBeUndefined();
  });

  it("keep any user and parameter in its place", async () => {
    const text = fc.string({ unit: "grapheme", minLength: 1 });
    await fc.assert(
      fc.property(text, text, (user, value) => {
        const written = formatSipUri({ user, host: "example.com", parameters: { p: value } });
        expect(parseUri(written)).toMatchObject({ host: "example.com", parameters: new Map([["p", value]]) });
        expect(confineUri(written)).toBe(written);
      }),
      seeded,
    );
  });
});

describe("uriHeaders", () => {
  it("unescapes them, and lets none end its line (RFC 3261 19.1.1)", () => {
    expect(uriHeaders(parseUri("sip:bo@example.com?%61=*%3Bx=1&s=a%0D%0AVia:b&x%0Ay=1"))).toEqual([
      ["a", "*;x=1"],
      ["s", "a  Via:b"],
    ]);
    expect(uriHeaders(parseUri("sip:bo@example.com"))).toEqual([]);
  });
});
