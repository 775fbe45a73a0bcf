import * as fc from "fast-check";
import { expect, it } from "vitest";
import { Claims, claimOf } from "../ports/claim.ts";
import { hear, negotiate, type Reach } from "./latching.ts";
import { CHANNELS, type Terms } from "./terms.ts";

const ADDRESSES = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];
const address = fc.constantFrom(...ADDRESSES);
const source = fc.record({ address, port: fc.integer({ min: 1, max: 4 }) });
const declared = fc.record({ address: fc.constantFrom(...ADDRESSES, "0.0.0.0", "224.0.0.1"), port: fc.nat(4) });
const remote = fc
  .record({ rtp: declared, rtcp: declared, floor: fc.option(declared, { nil: undefined }), receives: fc.boolean() })
  .map((media) => ({ ...media, payloadType: 0, acceptedPayloadTypes: [0] }));
const anyTerms: fc.Arbitrary<Terms> = fc.record({
  signallingAddress: address,
  signallingPort: fc.constantFrom(5060, 5062),
  vouched: fc.boolean(),
  family: fc.constant("IPv4" as const),
  remote: fc.option(remote, { nil: undefined }),
});
const packet = fc.record({ channel: fc.constantFrom(...CHANNELS), source });
const history = fc.tuple(
  anyTerms,
  fc.array(fc.oneof(packet, packet, packet, anyTerms), { maxLength: 20, size: "max" }),
);

/** Every state that a leg passes through, with the packet that led to it, if one did. */
function* states([first, steps]: typeof history extends fc.Arbitrary<infer T> ? T : never) {
  let reach: Reach = { terms: first, latches: negotiate(first) };
  yield { reach, before: undefined };
  for (const step of steps) {
    const before = reach;
    if ("channel" in step) reach = { ...reach, latches: hear(reach, step.channel, step.source) };
    else reach = { terms: step, latches: negotiate(step, reach) };
    yield { reach, before: "channel" in step ? before : undefined };
  }
}

it("never points anywhere but at the signalling address or at a host that a core vouches for", async () => {
  const property = fc.property(history, (steps) => {
    for (const { reach } of states(steps)) {
      for (const channel of CHANNELS) {
        const { at } = reach.latches[channel];
        if (!at) continue;
        expect(ADDRESSES.includes(at.address) && at.port > 0).toBe(true);
        if (reach.terms.vouched) expect(at).toEqual(reach.terms.remote?.[channel]);
        else expect(at.address).toBe(reach.terms.signallingAddress);
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

it("lets no packet move a latch that is set", async () => {
  const property = fc.property(history, (steps) => {
    for (const { reach, before } of states(steps)) {
      for (const channel of CHANNELS) {
        const was = before?.latches[channel];
        if (was?.state === "latched" || was?.state === "declared") expect(reach.latches[channel]).toEqual(was);
      }
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 500 });
});

it("puts two legs on one pair only if no packet could be taken for either, whichever came first", async () => {
  const fresh = (terms: Terms): Reach => ({ terms, latches: negotiate(terms) });
  const admits = (first: Reach, second: Reach) => {
    const claims = new Claims();
    claims.add("first", claimOf(first));
    return claims.admits("second", claimOf(second));
  };
  const takes = (reach: Reach, from: { address: string; port: number }) =>
    CHANNELS.some((channel) => {
      const { at } = hear(reach, channel, from)[channel];
      return at?.address === from.address && at.port === from.port;
    });
  const sources = ADDRESSES.flatMap((address) => [1, 2, 3, 4].map((port) => ({ address, port })));
  const property = fc.property(anyTerms.map(fresh), anyTerms.map(fresh), (a, b) => {
    expect(admits(a, b)).toBe(admits(b, a));
    if (admits(a, b)) expect(sources.filter((from) => takes(a, from) && takes(b, from))).toEqual([]);
  });
  await fc.assert(property, { seed: 3, numRuns: 1000 });
});

it.each(["rtp", "floor"] as const)(
  "presumes the other socket of a one-socket client from its first %s packet",
  (channel) => {
    const inside = { address: "10.0.0.1", port: 4000 };
    const outside = { address: ADDRESSES[0], port: 61_000 };
    const terms = {
      signallingAddress: outside.address,
      vouched: false,
      remote: { rtp: inside, floor: inside, rtcp: { ...inside, port: 4001 } },
    };
    const { rtp, floor } = hear({ terms, latches: negotiate(terms) }, channel, outside);
    expect([rtp.at, floor.at]).toEqual([outside, outside]);
  },
);
