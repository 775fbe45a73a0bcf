import { describe, expect, it } from "vitest";
import { STALE_FLOORS, STALE_OWNERS } from "./faults.ts";
import { simulate } from "./run.ts";

function wholeNumber(name) {
  const text = process.env[name];
  if (text === undefined) return undefined;
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`${name}: "${text}" is not a whole number above 0`);
  return Number(text);
}

const SEED = wholeNumber("TALKBURST_SEED");
const RUNS = Math.max(wholeNumber("TALKBURST_RUNS") ?? 0, 80);

const verdict = (seed, { invariant, detail, at }) =>
  `seed ${seed} violates "${invariant}" at ${at / 1000} s: ${detail}`;

/** What the runs must have gone through, for their passing to mean something. */
const COVERED = [
  ...["lost", "duplicated", "held up"].map((fate) => `message ${fate}`),
  ...["session-control", "floor", "media-relay"].flatMap((service) =>
    ["crashed", "frozen", "drained", "cut off"].map((fault) => `${service} ${fault}`),
  ),
  ...["jetstream cut off", "streams of floor broken", "streams of media-relay broken", "lease revoked"],
  ...["owner frozen in mid-append", "acknowledgement of an append lost", "aggregate written by a new owner"],
  ...["participating", "controlling", "floor"].map((kind) => `stale append refused: ${kind}`),
  ...["snapshot", "patience extended", "order of a replaced floor", "floor gateAdopted", "session spans relays"],
  ...[200, 486, 487].map((status) => `call answered with ${status}`),
  ...["invitation declined", "invitation cancelled", "client vanished", "request timed out"],
  ...["refresh sent", "refresh answered", "re-offer answered", "glare", "client moved to another relay"],
  ...["floor queued", "floor denied", "floor revoked", "floor strayMediaRefused"],
];
/** On average, in each run. */
const AT_LEAST = { "speech heard": 100, "talker changed": 5, "call outlived the faults": 2, "group recordFiled": 1 };

function oneRun(seed) {
  it(`keeps every invariant with seed ${seed}`, async () => {
    const { violation, trace } = await simulate(seed, { traced: true });
    console.log(trace.join("\n"));
    expect(violation && verdict(seed, violation)).toBeUndefined();
  });
}

function manyRuns() {
  it(`keeps every invariant in ${RUNS} runs, which meet every fault`, { timeout: RUNS * 2000 }, async () => {
    const totals = {};
    const failures = [];
    for (let seed = 1; seed <= RUNS && failures.length < 10; seed++) {
      const { violation, counts } = await simulate(seed);
      if (violation) failures.push(`${verdict(seed, violation)}\n  TALKBURST_SEED=${seed} npm run test:simulation`);
      for (const [what, count] of counts) totals[what] = (totals[what] ?? 0) + count;
    }
    expect(failures.length, `\n${failures.join("\n")}\n`).toBe(0);
    expect(COVERED.filter((what) => !totals[what])).toEqual([]);
    for (const [what, least] of Object.entries(AT_LEAST)) expect(totals[what] / RUNS, what).toBeGreaterThan(least);
  });

  it("repeats a run exactly from its seed", async () => {
    const first = await simulate(1, { traced: true });
    const other = await simulate(2, { traced: true });
    expect(await simulate(1, { traced: true })).toEqual(first);
    expect((await simulate(1)).counts).toEqual(first.counts);
    expect(other.trace).not.toEqual(first.trace);
  });

  it.each([
    { removed: "expected sequence", storm: STALE_OWNERS, invariant: "no acknowledged write is lost" },
    { removed: "epoch", storm: STALE_FLOORS, invariant: "never two talkers" },
  ])("misses the $removed fence within a few seeds: $invariant", async ({ removed, storm, invariant }) => {
    for (let seed = 1; seed <= 50; seed++) {
      const { violation } = await simulate(seed, { storm, removed });
      if (violation?.invariant !== invariant) continue;
      console.log(`Without the ${removed} fence, ${verdict(seed, violation)}`);
      expect((await simulate(seed, { storm })).violation, "the same seed, with the fence").toBeUndefined();
      return;
    }
    expect.fail("50 seeds did not notice");
  });
}

describe("the simulation", () => (SEED === undefined ? manyRuns() : oneRun(SEED)));
