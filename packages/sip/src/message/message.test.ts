import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { decodeText, encodeText } from "../syntax/text.ts";
import { createVia } from "../syntax/via.ts";
import { bodyParts, createMultipart } from "./body.ts";
import { joinBytes } from "./bytes.ts";
import { HeaderFields } from "./headers.ts";
import { defaultLimits } from "./limits.ts";
import { parseMessage } from "./parse.ts";
import { routeTo } from "./route.ts";
import { StreamFramer } from "./stream-framer.ts";
import {
  createAck,
  createCancel,
  createRequest,
  createResponse,
  noteSource,
  refuseMalformed,
  serialise,
} from "./write.ts";

const seeded = { seed: 3261, numRuns: 200 };
const good = [
  "INVITE sip:yard@example.com SIP/2.0",
  "v: SIP/2.0/UDP a.invalid;branch=z9hG4bK1;rport, SIP/2.0/TCP b.invalid",
  'F : "Änn" <sip:ann@example.com>',
  "\t;tag=1",
  "TO: sip:yard@example.com",
  "i: call",
  "cseq: 01 INVITE",
  "Route: <sip:r;lr>",
  "Record-Route: <sip:p;lr>",
  "l: 2",
  "",
  "hi",
].join("\r\n");

const parse = (text: string) => parseMessage(encodeText(text));
const lines = (bytes: Uint8Array) => decodeText(bytes).split("\r\n");
const awkwardBytes = fc
  .array(fc.constantFrom("\r", "\n", "\r\n", "--", "--part0.", "\0", "é"))
  .map((bits) => encodeText(bits.join("")));
const binary = fc.oneof(fc.uint8Array(), awkwardBytes);
const requestWith = (body, displayName = "") =>
  createRequest({
    method: "MESSAGE",
    uri: "sip:a@h",
    via: createVia("tcp", { host: "::1", port: 5060 }, "z9hG4bK1"),
    from: { uri: "sip:b@h", displayName, tag: "1" },
    to: { uri: "sip:a@h" },
    callId: "call",
    cseq: 1,
    body,
  });

describe("parsing", () => {
  it("takes compact and folded headers in any letter case (RFC 3261 7.3)", () => {
    const message = parse(`\r\n${good} and more`);
    expect(message).toMatchObject({
      method: "INVITE",
      via: { host: "a.invalid" },
      from: { displayName: "Änn", parameters: new Map([["tag", "1"]]) },
      callId: "call",
      cseq: { number: 1 },
      body: encodeText("hi"),
    });
    expect(message.headers.list("VIA")).toHaveLength(2);
  });

  it.each([
    ["INVITE sip", "INVITE  sip", "start-line", 400],
    ["SIP/2.0\r", "SIP/3.0\r", "version", 505],
    ["sip:yard@example.com S", "yard S", "request-uri", 400],
    ["i: call", "i: call\nx: y", "header-line", 400],
    ["i: call", "i: call\r\nno colon", "header-line", 400],
    ["i: call", "x: call", "missing-header", 400],
    ["i: call", "i: call\r\nCall-ID: other", "repeated-header", 400],
    ["01 INVITE", "4294967296 INVITE", "header-value", 400],
    ["01 INVITE", "1 invite", "method-mismatch", 400],
    ["l: 2", "l: -2", "content-length", 400],
    ["l: 2", "l: 3", "truncated", 400],
    ["\r\n\r\nhi", "", "truncated", 400],
    ["l: 2", `l: 2${"\r\nx:".repeat(256)}`, "too-many-headers", 513],
    ["\nhi", `\n${"x".repeat(32_768)}`, "too-large", 513],
  ])("names the cause when %j is damaged (%#)", (before, after, cause, status) => {
    expect(parse(good.replace(before, after))).toMatchObject({ kind: "malformed", cause, status, method: "INVITE" });
  });

  it("never throws, and whatever it reads can be answered in whole lines", async () => {
    const damage = fc.tuple(
      fc.nat(good.length),
      fc.nat(8),
      fc.constantFrom(...'\r\n\0"\\<>;,:=% é', "", "\r\n", "\r\n "),
    );
    const property = fc.property(fc.array(damage, { maxLength: 4 }), (cuts) => {
      const text = cuts.reduce((all, [at, cut, put]) => all.slice(0, at) + put + all.slice(at + cut), good);
      const message = noteSource(parse(text), "192.0.2.1", 9);
      const answer = message.kind === "malformed" ? refuseMalformed(message) : serialise(createResponse(message, 200));
      expect(decodeText(answer)).toMatch(/^([^\r\n]+\r\n)+\r\n$/);
      if (message.kind === "request") expect(parseMessage(answer).kind).toBe("response");
    });
    await fc.assert(property, { ...seeded, numRuns: 2000 });
  });
});

describe("writing", () => {
  it("a response copies what RFC 3261 8.2.6.2 and 12.1.1 say, with the source noted (RFC 3581 4)", () => {
    const request = noteSource(parse(good), "192.0.2.1", 9);
    expect(lines(serialise(createResponse(request, 180, { toTag: "2", reason: "Ring\r\nring" })))).toEqual([
      "SIP/2.0 180 Ring  ring",
      "Via: SIP/2.0/UDP a.invalid;branch=z9hG4bK1;rport=9;received=192.0.2.1,SIP/2.0/TCP b.invalid",
      'From: "Änn" <sip:ann@example.com> ;tag=1',
      "To: sip:yard@example.com;tag=2",
      "Call-ID: call",
      "CSeq: 01 INVITE",
      "Record-Route: <sip:p;lr>",
      "Content-Length: 0",
      "",
      "",
    ]);
  });

  it("a CANCEL and the ACK of a refusal take the INVITE's way (RFC 3261 9.1, 17.1.1.3)", () => {
    const invite = parse(good);
    const ack = createAck(invite, createResponse(invite, 486, { toTag: "2" }));
    for (const [request, to] of [
      [createCancel(invite), "To: sip:yard@example.com"],
      [ack, "To: sip:yard@example.com;tag=2"],
    ]) {
      expect(lines(serialise(request)).slice(0, -3)).toEqual([
        `${request.method} sip:yard@example.com SIP/2.0`,
        "Via: SIP/2.0/UDP a.invalid;branch=z9hG4bK1;rport",
        "Route: <sip:r;lr>",
        'From: "Änn" <sip:ann@example.com> ;tag=1',
        to,
        "Call-ID: call",
        `CSeq: 1 ${request.method}`,
      ]);
    }
  });

  it("refuses a field that would break out of its line", () => {
    expect(() => HeaderFields.of([["Subject", "a\r\nVia: b"]])).toThrow("line break");
    expect(() => HeaderFields.of([["A: b", "c"]])).toThrow("name of a SIP header");
  });

  it("routes loosely or strictly, with no headers in the Request-URI (RFC 3261 12.2.1.1)", () => {
    expect(routeTo("sip:a?b@h?x=y", [])).toEqual({ uri: "sip:a?b@h", headers: [], nextHop: "sip:a?b@h" });
    expect(routeTo("sip:a@h", ["<sip:p;lr>"])).toEqual({
      uri: "sip:a@h",
      headers: [["Route", "<sip:p;lr>"]],
      nextHop: "sip:p;lr",
    });
    expect(routeTo("sip:a@h", ["<sip:p>"])).toEqual({
      uri: "sip:p",
      headers: [["Route", "<sip:a@h>"]],
      nextHop: "sip:p",
    });
  });
});

describe("a stream (RFC 3261 18.3)", () => {
  const kinds = (frames) => frames.map((frame) => frame.cause ?? frame.kind);

  it("gives the same messages and pings wherever it is split", async () => {
    const message = fc
      .tuple(binary, fc.string({ unit: "grapheme" }))
      .map(([content, name]) => serialise(requestWith({ type: "a/b", content }, name)));
    const pieces = fc.array(fc.oneof(message, fc.constant(encodeText("\r\n\r\n"))), { maxLength: 5 });
    const property = fc.property(
      pieces,
      fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 }),
      (sent, sizes) => {
        const stream = joinBytes(sent);
        const framer = new StreamFramer();
        const frames = [];
        for (let at = 0, turn = 0; at < stream.length; turn++) {
          const size = sizes[turn % sizes.length];
          frames.push(...framer.push(stream.slice(at, at + size)));
          at += size;
        }
        expect(frames.map((frame) => (frame.kind === "ping" ? encodeText("\r\n\r\n") : serialise(frame)))).toEqual(
          sent,
        );
        expect(framer.midMessage).toBe(false);
      },
    );
    await fc.assert(property, seeded);
  });

  it("goes on after a malformed message and after a body that is too large", () => {
    const framer = new StreamFramer({ ...defaultLimits, messageBytes: 500 });
    const large = good.replace("l: 2", "l: 1002") + "x".repeat(1000);
    const stream = encodeText(good.replace("i: call", "x: y") + large + good);
    const frames = [...stream].flatMap((byte) => framer.push(Uint8Array.of(byte)));
    expect(kinds(frames)).toEqual(["missing-header", "too-large", "request"]);
  });

  it.each([
    [good.replace("l: 2", "x: 2"), "content-length"],
    [good.replace("l: 2", "l: 2\r\nl: 2"), "content-length"],
    [good.replace("l: 2", `x: ${"y".repeat(40_000)}`), "too-large"],
  ])("is broken once the end of a message is unknown (%#)", (text, cause) => {
    const framer = new StreamFramer();
    expect(kinds([...framer.push(encodeText(text)), ...framer.push(encodeText(good))])).toEqual([cause]);
    expect(framer.broken).toBe(true);
  });
});

describe("a multipart body (RFC 2046 5.1)", () => {
  const partsOf = (type: string, text: string) => bodyParts(requestWith({ type, content: text }));

  it("keeps every byte of every part, nested or not", async () => {
    const property = fc.property(fc.array(binary, { minLength: 1, maxLength: 5 }), binary, (inner, last) => {
      const nested = createMultipart(inner.map((content) => ({ headers: [], content })));
      const body = createMultipart([
        { headers: [["Content-Type", nested.type]], content: nested.content },
        { headers: [["Content-Type", "Image/PNG"]], content: last },
      ]);
      expect(bodyParts(requestWith(body)).map(({ type, content }) => [type, content])).toEqual([
        ...inner.map((content) => ["text/plain", content]),
        ["image/png", last],
      ]);
    });
    await fc.assert(property, seeded);
  });

  it("may have a preamble, padding, an epilogue and optional parts", () => {
    const text = "before\r\n--a b \r\nContent-Disposition: x;handling=optional\r\n\r\n--a bc\r\n--a b--\r\nafter";
    expect(partsOf('multipart/mixed; boundary="a b"', text)).toMatchObject([
      { optional: true, content: encodeText("--a bc") },
    ]);
  });

  it.each([
    ["multipart/mixed", "--b\r\n\r\nx\r\n--b--", "multipart"],
    ["multipart/mixed;boundary=b", "--b\r\n\r\nx", "multipart"],
    ["multipart/mixed;boundary=b", `${"--b\r\n\r\nx\r\n".repeat(17)}--b--`, "too-many-parts"],
  ])("names the cause of a fault (%#)", (type, text, cause) => {
    expect(partsOf(type, text)).toMatchObject({ cause });
  });
});
