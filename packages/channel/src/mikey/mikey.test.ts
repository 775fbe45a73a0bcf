import * as fc from "fast-check";
import { expect, it } from "vitest";
import { readMikey, trafficKeyOf, writeMikey } from "../index.ts";

const seeded = { seed: 3830, numRuns: 200 };
const octets = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const sessionKey = new Uint8Array(16).fill(7);
const delivery = { sessionKey, trafficKey: trafficKeyOf("secret", "s1", 3), generation: 3, now: 1_800_000_000_123 };
const message = Uint8Array.from(Buffer.from(writeMikey(delivery), "base64"));
const read = (changed) => readMikey(Buffer.from(changed).toString("base64"), sessionKey);
const AT = { rolloverCounter: 18, rand: 31, tagLength: 81, kemac: 94 };

it("delivers the traffic key, its generation and the time, also after 2036 (RFC 3830 3.1)", async () => {
  const deliveries = fc.record({
    sessionKey: octets(16),
    trafficKey: fc.record({ key: octets(16), salt: octets(14) }),
    generation: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
    now: fc.integer({ min: 0, max: Date.UTC(2100, 0) }),
  });
  const property = fc.property(deliveries, (sent) => {
    const { trafficKey, generation, now } = sent;
    expect(readMikey(writeMikey(sent), sent.sessionKey)).toEqual({ ok: true, trafficKey, generation, sentAt: now });
  });
  await fc.assert(property, seeded);
});

it("writes the same message for the same delivery, and another RAND for any other (RFC 3830 6.11)", () => {
  expect(writeMikey(delivery)).toBe(writeMikey({ ...delivery }));
  const changes = [
    {},
    { now: delivery.now + 1 },
    { generation: 4 },
    { sessionKey: new Uint8Array(16) },
    { trafficKey: trafficKeyOf("secret", "s2", 3) },
  ];
  const rands = changes.map((change) =>
    Buffer.from(writeMikey({ ...delivery, ...change }), "base64").toString("hex", AT.rand, AT.rand + 16),
  );
  expect(new Set(rands).size).toBe(changes.length);
});

it("shows no key in the clear", () => {
  for (const secret of [sessionKey, delivery.trafficKey.key, delivery.trafficKey.salt])
    expect(Buffer.from(message).includes(secret)).toBe(false);
});

it("refuses a message in which any bit was changed, the generation's too (RFC 3830 5.2)", () => {
  const accepted = [...Array(8 * message.length).keys()].filter(
    (bit) => read(message.with(bit >> 3, message[bit >> 3]! ^ (1 << (bit & 7)))).ok,
  );
  expect(accepted).toEqual([]);
});

it("refuses a message that is cut anywhere", () => {
  expect([...message.keys()].filter((length) => read(message.subarray(0, length)).ok)).toEqual([]);
});

it.each([
  ["is not of version 1", read(message.with(0, 2))],
  ["is not a pre-shared-key message", read(message.with(1, 2))],
  ["has a payload of the unexpected type 3", read(message.with(2, 3))],
  ["has no KEMAC", read(message.with(2, 0))],
  ["has a rollover counter other than 0", read(message.with(AT.rolloverCounter, 1))],
  ["sets the SRTP tag length to 4, not 10", read(message.with(AT.tagLength, 4))],
  ["is not encrypted with AES-CM-128", read(message.with(AT.kemac + 1, 0))],
  ["is not authenticated with HMAC-SHA-1-160", read(message.with(-21, 0))],
  ["is cut short", read(message.subarray(0, -1))],
  ["goes on after its KEMAC", read([...message, 0])],
  ["is not base64", readMikey("AQ_A", sessionKey)],
  ["is longer than 2048 characters", readMikey("A".repeat(2052), sessionKey)],
  ["was changed, or made for another session key", readMikey(writeMikey(delivery), new Uint8Array(16))],
  [
    "has no key of 16 bytes with a salt of 14",
    readMikey(
      writeMikey({ ...delivery, trafficKey: { key: new Uint8Array(32), salt: new Uint8Array(14) } }),
      sessionKey,
    ),
  ],
])("names the cause when a message %s", (cause, reading) => {
  expect(reading).toEqual({ ok: false, cause: `the MIKEY message ${cause}` });
});

it("refuses any other text or octets without throwing", async () => {
  const property = fc.property(fc.string(), fc.nat(AT.kemac), fc.uint8Array({ maxLength: 200 }), (text, kept, rest) => {
    expect(readMikey(text, sessionKey).ok).toBe(false);
    expect(read([...message.subarray(0, kept), ...rest]).ok).toBe(false);
  });
  await fc.assert(property, { ...seeded, numRuns: 1000 });
});
