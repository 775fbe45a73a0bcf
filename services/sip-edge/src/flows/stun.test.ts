import { crc32 } from "node:zlib";
import { isStun } from "@talkburst/sip";
import * as fc from "fast-check";
import ipaddr from "ipaddr.js";
import { expect, it } from "vitest";
import { answerBinding, readStun } from "./stun.ts";
import { STUN_LIMITS, StunRate } from "./stun-rate.ts";

const runs = { seed: 5389, numRuns: 500 };
const hex = (value, bytes) => value.toString(16).padStart(2 * bytes, "0");
const checksum = (bytes) => hex((crc32(bytes) ^ 0x5354554e) >>> 0, 4);

function message({ type = 1, id, attributes = [], fingerprinted = false }) {
  const body = attributes
    .map(([kind, value]) => {
      const text = Buffer.from(value).toString("hex");
      return hex(kind, 2) + hex(value.length, 2) + text.padEnd(Math.ceil(text.length / 8) * 8, "0");
    })
    .join("");
  const length = body.length / 2 + (fingerprinted ? 8 : 0);
  const start = `${hex(type, 2)}${hex(length, 2)}2112a442${Buffer.from(id).toString("hex")}${body}`;
  return Buffer.from(fingerprinted ? `${start}80280004${checksum(Buffer.from(start, "hex"))}` : start, "hex");
}

function answer(request, source) {
  const read = readStun(request);
  return read.kind === "request" ? answerBinding(read, source) : undefined;
}

const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const sources = fc
  .tuple(fc.oneof(bytes(4), bytes(16)), fc.integer({ min: 1, max: 65535 }))
  .map(([ip, port]) => ({ address: ipaddr.fromByteArray([...ip]).toString(), port }));
const requestsWith = (types) =>
  fc.record({
    id: bytes(12),
    attributes: fc.array(fc.tuple(types, fc.uint8Array({ maxLength: 9 })), { maxLength: 6 }),
    fingerprinted: fc.boolean(),
  });
const understood = requestsWith(fc.constantFrom(0x0006, 0x8022, 0xffff));
const id = new Uint8Array(12).fill(7);
const somewhere = { address: "192.0.2.1", port: 5060 };

it("answers a Binding request with its source, and with FINGERPRINT only if it had one (RFC 5389 7.3.1)", async () => {
  const property = fc.property(understood, sources, (request, { address, port }) => {
    const mask = message(request).subarray(4, 20);
    const ip = ipaddr.parse(address).toByteArray();
    const masked = [(port >> 8) ^ 0x21, (port & 255) ^ 0x12, ...ip.map((byte, at) => byte ^ mask[at])];
    const attributes = [[0x0020, [0, ip.length === 4 ? 1 : 2, ...masked]]];
    expect(isStun(message(request))).toBe(true);
    expect(answer(message(request), { address, port })).toEqual(message({ ...request, type: 0x0101, attributes }));
  });
  await fc.assert(property, runs);
});

it("leaves the zone of a link-local address out", () => {
  const request = message({ id });
  expect(answer(request, { address: "fe80::1%br-0.7", port: 1 })).toEqual(
    answer(request, { address: "fe80::1", port: 1 }),
  );
});

it("refuses attributes that it would have to understand with 420 (RFC 5389 7.3.1)", () => {
  const attributes = [0x0003, 0x0024, 0x0003].map((type) => [type, [0, 0, 0, 0]]);
  const refusal = [
    [0x0009, [0, 0, 4, 20, ...Buffer.from("Unknown")]],
    [0x000a, [0, 0x03, 0, 0x24]],
  ];
  expect(answer(message({ id, attributes }), somewhere)).toEqual(message({ type: 0x0111, id, attributes: refusal }));
});

it("adds at most 24 bytes to any request, and never answers an answer", async () => {
  const property = fc.property(requestsWith(fc.nat(0x8027)), sources, (request, source) => {
    const response = answer(message(request), source);
    expect(response.length - message(request).length).toBeLessThanOrEqual(24);
    expect(readStun(response).kind).toBe("unsupported");
  });
  await fc.assert(property, runs);
});

it("finds a request that is cut short, or has a bit flipped under its FINGERPRINT (RFC 5389 7.3)", async () => {
  const property = fc.property(understood, fc.nat(), fc.nat(7), (request, place, bit) => {
    const whole = message({ ...request, fingerprinted: true });
    expect(readStun(whole.subarray(0, place % whole.length)).kind).toBe("malformed");
    whole[place % whole.length] ^= 1 << bit;
    // The flip may hide the FINGERPRINT itself.
    expect(readStun(whole).fingerprinted).not.toBe(true);
  });
  await fc.assert(property, runs);
});

it("reads any bytes behind a sound header without throwing", async () => {
  const words = fc.array(fc.oneof(fc.nat(12), fc.constant(0x8028), fc.nat(0xffff)), { maxLength: 12 });
  const property = fc.property(words, (body) => {
    const text = `0001${hex(2 * body.length, 2)}2112a442${"07".repeat(12)}${body.map((word) => hex(word, 2)).join("")}`;
    expect(["request", "malformed"]).toContain(readStun(Buffer.from(text, "hex")).kind);
  });
  await fc.assert(property, runs);
});

it.each([
  ["a Binding indication", message({ type: 0x0011, id }), "indication"],
  ["another method", message({ type: 0x0003, id }), "unsupported"],
  ["no magic cookie", message({ id }).fill(1, 4, 8), "malformed"],
  ["a wrong FINGERPRINT", message({ id, attributes: [[0x8028, [1, 2, 3, 4]]] }), "malformed"],
  ["more than 548 bytes", message({ id, attributes: [[0x8022, new Uint8Array(528)]] }), "malformed"],
])("gives no answer to %s", (_what, datagram, kind) => {
  expect(readStun(datagram).kind).toBe(kind);
});

it.each([
  ["source", (_at) => somewhere],
  ["address", (at) => ({ ...somewhere, port: at })],
  ["edge", (at) => ({ address: `2001:db8::${hex(at, 2)}`, port: 1 })],
])("limits the answers of a second for one %s", (scope, sourceAt) => {
  const rate = new StunRate();
  const asked = Array.from({ length: STUN_LIMITS.edge + 1 }, (_, at) => rate.allows(sourceAt(at), at % 1000));
  expect(asked.filter(Boolean).length).toBe(STUN_LIMITS[scope]);
  expect(rate.allows({ address: "192.0.2.2", port: 1 }, 999)).toBe(scope !== "edge");
  expect(rate.allows(sourceAt(0), 1000)).toBe(true);
});
