import * as fc from "fast-check";
import { expect, it } from "vitest";
import { rtp } from "../testing/handset.ts";
import { Opening } from "./opening.ts";
import { decodeExchange, encodeExchange, mergePage, pageOf } from "./pages.ts";

const opening = () => new Opening({ limit: Number.POSITIVE_INFINITY, bytes: 0 });

it("carries any opening in datagrams that a relay takes", async () => {
  const turn = fc.record({ herald: fc.nat(560), payloads: fc.array(fc.integer({ min: 1, max: 1488 })) });
  const property = fc.property(fc.array(turn, { maxLength: 4 }), (turns) => {
    const [theirs, ours] = [opening(), opening()];
    for (const [index, { herald, payloads }] of turns.entries()) {
      const gate = { epoch: 1, turn: index, talker: payloads.length > 0 ? 7n : undefined };
      theirs.announce(gate, new Uint8Array(herald + 12));
      for (const [at, bytes] of payloads.entries()) {
        theirs.keep(gate, { at, confined: at % 2 === 0, packet: rtp(at, "x".repeat(bytes)) });
      }
    }
    for (let place = { turn: 0, item: 0 }; place; ) {
      const value = { asked: place, keeping: "KEEPING_WHOLE", ...pageOf(theirs, place, 100) } as const;
      const datagram = encodeExchange(1n, { $case: "page", value });
      const page = decodeExchange(datagram)!.kind.value as typeof value;
      expect(datagram.length).toBeLessThan(1600);
      if (page.turn) mergePage(ours, page.turn, 100);
      place = page.next!;
    }
    const contents = ({ turns }: Opening) =>
      JSON.stringify(turns.map((each) => [`${each.talker}`, each.herald, each.packets]));
    expect(contents(ours)).toBe(contents(theirs));
  });
  await fc.assert(property, { seed: 6, numRuns: 30 });
});

it("refuses what is cut short, and a page whose speech is no RTP or whose talker is no tag", () => {
  const page = (turn: object) => {
    const value = { keeping: "KEEPING_WHOLE", turn: { epoch: 1, turn: 1, packets: [], ...turn } } as const;
    return encodeExchange(1n, { $case: "page", value: value as never });
  };
  const noRtp = page({ packets: [{ ageMs: 0, confined: false, packet: Buffer.alloc(4) }] });
  const faulty = [Buffer.of(0xf0), page({}).subarray(0, -1), noRtp, page({ talker: Buffer.alloc(3) })];
  expect([page({}), ...faulty].map((each) => decodeExchange(each) !== undefined)).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});
