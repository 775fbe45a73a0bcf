import { describe, expect, it } from "vitest";
import { settle } from "./settings.ts";

const usual = { uri: "sip:ann@example.org", server: { host: "poc.example.org" } };

describe("options", () => {
  it.each([
    [{ uri: "ann" }, 'uri is "ann"; it must be a SIP URI'],
    [{ server: undefined }, "server.host is undefined"],
    [{ server: { host: "example.org:5060" } }, "without a port"],
    [
      { server: { host: "example.org", port: "5060" } },
      'server.port is "5060"; it must be a whole number from 1 to 65535',
    ],
    [{ server: { host: "example.org", transport: "sctp" } }, "one of udp, tcp"],
    [{ ca: "ca.crt" }, "tls when ca is given"],
    [{ server: { host: "example.org", transport: "tls" }, ca: "ca.crt" }, "not the name of their file"],
    [{ instance: "<urn:uuid:1>" }, "a URN without angle brackets"],
    [{ answerMode: "manual", supportsManual: false }, "auto when supportsManual is false"],
    [{ listening: "both" }, "one of all, one"],
    [{ maxSessions: 65 }, "a whole number from 1 to 64"],
    [{ codecs: [] }, "the number of codecs is 0"],
    [{ codecs: ["G729"] }, "one of AMR, AMR-WB, opus, PCMU, PCMA"],
    [{ advertisedAddress: "nat.example.org" }, "it must be an IP address"],
    [{ timers: { keepAliveMs: 0 } }, "timers.keepAliveMs is 0"],
    [{ qoe: "government-use" }, '{ profile: "government-use", wpsLevel }'],
    [{ qoe: { profile: "government-use", wpsLevel: 5 } }, "qoe.wpsLevel is 5"],
    [{ anonymous: "Batman" }, "true, false or { nickName }"],
    [{ language: "de\r\nVia: x" }, "it must be language tags"],
    [{ conferenceFactory: "factory" }, 'conferenceFactory is "factory"'],
  ])("names what is wrong with %j", (wrong, message) => {
    expect(() => settle({ ...usual, ...wrong })).toThrow(message);
  });

  it("takes an IPv6 address with or without brackets", () => {
    expect(["::1", "[0::1]"].map((host) => settle({ ...usual, server: { host } }).server.host)).toEqual(["::1", "::1"]);
  });

  it("gives each codec a payload type of its own, and AMR the format asked for", () => {
    const { formats } = settle({ ...usual, codecs: ["AMR", { name: "AMR", fmtp: "" }, "PCMA"] });
    expect(formats.map(({ payloadType, codec }) => `${payloadType} ${codec.fmtp}`)).toEqual([
      "96 octet-align=1",
      "97 ",
      "8 ",
    ]);
  });
});
