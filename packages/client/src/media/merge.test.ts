import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Merge, SKEW_MS } from "./merge.ts";

const numbers = (packets) => packets.map(({ sequence }) => sequence);

/** Plays arrivals on a virtual clock, and gives each packet with the time for which it waited. */
function play(arrivals) {
  const [merge, played, first] = [new Merge(), [], new Map()];
  const note = (packets, at) => played.push(...packets.map((each) => ({ ...each, waited: at - first.get(each.id) })));
  const ringUntil = (until) => {
    for (let at = merge.deadline; at < until; at = merge.deadline) note(merge.advance(at), at);
  };
  for (const { at, path, packet } of arrivals.toSorted((a, b) => a.at - b.at)) {
    ringUntil(at);
    if (!first.has(packet.id)) first.set(packet.id, at);
    note(merge.take(packet, path, at), at);
  }
  ringUntil(Infinity);
  return played;
}

describe("the merge of unicast and a channel", () => {
  it("plays all once and in order, wherever the speech changes its path (Multicast PoC 6.1.3.1)", async () => {
    const paths = fc.constantFrom(["unicast"], ["channel"], ["unicast", "channel"]);
    const stretches = fc.array(fc.tuple(paths, fc.integer({ min: 1, max: 15 })), { minLength: 1, maxLength: 12 });
    const delay = fc.nat(SKEW_MS - 1);
    await fc.assert(
      fc.property(
        stretches,
        fc.integer({ min: 65_400, max: 65_535 }),
        delay,
        delay,
        (plan, start, unicast, channel) => {
          const routes = plan.flatMap(([by, length]) => Array(length).fill(by));
          const packets = routes.map((_, id) => ({ id, ssrc: 7, sequence: (start + id) & 0xffff }));
          const delays = { unicast, channel };
          const arrivals = packets.flatMap((packet) =>
            routes[packet.id].map((path) => ({ at: packet.id * 20 + delays[path], path, packet })),
          );
          // Both paths are in use already: of one that has never brought anything, nothing is awaited.
          const before = { id: -1, ssrc: 7, sequence: start - 1 };
          const opening = ["unicast", "channel"].flatMap((path) =>
            Array.from({ length: 8 }, (_, n) => ({ at: n * 500 - 1, path, packet: before })),
          );
          expect(numbers(play([...opening, ...arrivals]))).toEqual(numbers([before, ...packets]));
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  });

  it("loses nothing, repeats nothing and holds nothing back for long, whatever comes", async () => {
    const arrival = fc
      .tuple(fc.nat(3000), fc.constantFrom("unicast", "channel"), fc.nat(2), fc.nat(90))
      .map(([at, path, ssrc, n]) => ({ at, path, packet: { id: `${ssrc} ${n}`, ssrc, sequence: (n - 30) & 0xffff } }));
    await fc.assert(
      fc.property(fc.array(arrival, { maxLength: 200, size: "max" }), (arrivals) => {
        const played = play(arrivals);
        expect(played.map(({ id }) => id).sort()).toEqual([...new Set(arrivals.map(({ packet }) => packet.id))].sort());
        expect(Math.max(...played.map(({ waited }) => waited))).toBeLessThanOrEqual(SKEW_MS);
      }),
      { seed: 1, numRuns: 200 },
    );
  });

  it("passes on at once what comes by one path alone", () => {
    const merge = new Merge();
    expect([1, 3, 2, 9].map((sequence) => numbers(merge.take({ ssrc: 1, sequence }, "unicast", 0)))).toEqual([
      [1],
      [3],
      [2],
      [9],
    ]);
  });

  it("drops a duplicate by SSRC and sequence, but not the same number a lap later", () => {
    const merge = new Merge();
    const take = (ssrc, sequence) => merge.take({ ssrc, sequence }, "unicast", 0).length;
    expect([1, 2, 1].map((ssrc) => take(ssrc, 0))).toEqual([1, 1, 0]);
    for (let sequence = 1; sequence < 1000; sequence++) take(1, sequence);
    expect(take(1, 0)).toBe(1);
  });
});
