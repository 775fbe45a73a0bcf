import { QoeProfile } from "@talkburst/contracts/policy";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { hasRoom, idle, leaked, poured } from "./call-rate.ts";
import { causeToShed } from "./decision.ts";
import { claimedPrecedence, GOVERNMENT, HIGHEST, subscribedPrecedence } from "./precedence.ts";
import { bears, strained } from "./strain.ts";
import { WaitingLine } from "./waiting-line.ts";

const seeded = { seed: 4412, numRuns: 200 };
const precedences = fc.integer({ min: 0, max: HIGHEST });
const upTo = (max: number) => fc.integer({ min: 0, max });

describe("precedence (PoC Control Plane 5.8)", () => {
  it.each([
    ["INVITE", "", undefined, 0],
    ["INVITE", "a=poc-qoe:gold", undefined, 0],
    ["INVITE", "s=a=poc-qoe:premium", undefined, 0],
    ["INVITE", "a=poc-qoe:Premium mandatory", undefined, 1],
    ["INVITE", "a=poc-qoe:professional", 0, 2],
    ["INVITE", "a=poc-qoe:government-use", undefined, 3],
    ["INVITE", "a=poc-qoe:government-use", 0, 8],
    ["INVITE", "", 4, 4],
    ["REFER", "a=poc-qoe:government-use", undefined, 0],
    ["REGISTER", "", 1, 7],
  ])("of %s with %j and WPS level %s is %i", (method, line, wpsLevel, expected) => {
    expect(claimedPrecedence(method, { sdp: `v=0\r\n${line}\r\n`, wpsLevel })).toBe(expected);
  });

  it("a subscription to Government Use without a level is level 4, and a level alone is nothing", () => {
    expect(subscribedPrecedence({ qoe: QoeProfile.GOVERNMENT_USE })).toBe(4);
    expect(subscribedPrecedence({ qoe: QoeProfile.GOVERNMENT_USE, wpsLevel: 0 })).toBe(8);
    expect(subscribedPrecedence({ qoe: QoeProfile.PREMIUM, wpsLevel: 0 })).toBe(1);
    expect(subscribedPrecedence(undefined)).toBe(0);
  });
});

describe("the call rate", () => {
  /** Offers calls evenly, their precedences in turn, and returns the share of each that the last half admits. */
  function offer(perSecond: number, load: number, mix: number[], seconds = 40) {
    const tally = mix.map(() => ({ offered: 0, admitted: 0 }));
    let rate = idle;
    const calls = perSecond * load * seconds;
    for (let call = 0; call < calls; call++) {
      rate = leaked(rate, perSecond, (call * 1000) / (perSecond * load));
      const room = hasRoom(rate, perSecond, mix[call % mix.length]!, false);
      if (room) rate = poured(rate);
      if (call < calls / 2) continue;
      tally[call % mix.length]!.offered++;
      tally[call % mix.length]!.admitted += Number(room);
    }
    return { shares: tally.map(({ offered, admitted }) => admitted / offered), rate };
  }

  it("at twice the rate, government calls all succeed and basic ones give way first (PoC Control Plane 5.8)", async () => {
    const mixes = fc.shuffledSubarray([0, 0, 0, 1, 1, 1, 2, 2, 3, 8], { minLength: 10 });
    const property = fc.property(fc.integer({ min: 10, max: 200 }), mixes, (perSecond, mix) => {
      const { shares, rate } = offer(perSecond, 2, mix);
      const of = (wanted: number) => shares.filter((_, at) => mix[at] === wanted).reduce((a, b) => a + b);
      expect([of(0), of(2), of(3), of(8)]).toEqual([0, 2, 1, 1]);
      expect(of(1)).toBeCloseTo(1, 1);
      expect(rate.recent / perSecond).toBeCloseTo(1, 0.7);
    });
    await fc.assert(property, { ...seeded, numRuns: 30 });
  });

  it("WPS levels rank among themselves (PoC Control Plane 5.8)", () => {
    expect(offer(100, 2.5, [4, 5, 6, 7, 8]).shares).toEqual([0, 0, 0, 1, 1]);
  });

  it("refuses nothing that keeps to the rate", () => {
    expect(offer(100, 1, [0, 1, 8]).shares).toEqual([1, 1, 1]);
  });

  it("never admits more than the rate and one burst, and always leaves room for a higher precedence", async () => {
    const calls = fc.array(fc.tuple(upTo(20), precedences, fc.boolean()), { maxLength: 300, size: "max" });
    const property = fc.property(fc.integer({ min: 1, max: 30 }), calls, (perSecond, offered) => {
      let [rate, now, admitted] = [idle, 0, 0];
      for (const [gap, precedence, challenged] of offered) {
        now += gap;
        rate = leaked(rate, perSecond, now);
        if (!hasRoom(rate, perSecond, precedence, challenged)) continue;
        rate = poured(rate);
        admitted++;
        if (precedence < HIGHEST && !hasRoom(rate, perSecond, precedence + 1, false)) return false;
      }
      return admitted <= perSecond * (now / 1000 + 3.05) + 18;
    });
    await fc.assert(property, seeded);
  });

  it("at twice the rate, a call that was challenged is admitted a round trip of 80 ms later", () => {
    const returning = new Set<number>();
    let [rate, challenges, wasted] = [idle, 0, 0];
    for (let now = 0; now < 20_000; now += 5) {
      rate = leaked(rate, 100, now);
      if (returning.has(now)) {
        if (hasRoom(rate, 100, 0, true)) rate = poured(rate);
        else wasted++;
      }
      if (hasRoom(rate, 100, 0, false)) challenges = returning.add(now + 80).size;
    }
    expect(wasted).toBe(0);
    expect(challenges).toBeLessThan(2100);
  });
});

describe("strain", () => {
  it("does not come from one stall, however long", () => {
    expect(bears(strained(0, 1, 60_000, 1000), 1000, 0)).toBe(true);
  });

  it("refuses one profile after the other, never Government Use, and passes with rest", () => {
    const lowest = (strain: number) => [0, 1, 2, 3].find((precedence) => bears(strain, 1000, precedence));
    const after = (samples: number) =>
      Array.from({ length: samples }).reduce<number>((strain) => strained(strain, 1, 100, 1000), 0);
    expect([9, 10, 15, 20, 1000].map((samples) => lowest(after(samples)))).toEqual([0, 1, 2, 3, 3]);
    expect(lowest(strained(after(1000), 0.5, 1600, 1000))).toBe(0);
  });
});

describe("the decision", () => {
  const capacity = { callsPerSecond: 10, delayMs: 1000 };
  const calm = { rate: idle, strain: 0, delayMs: 0, fill: 0 };

  it.each([
    [{}, undefined],
    [{ fill: 0.8 }, "capacity"],
    [{ strain: 1000 }, "event-loop"],
    [{ delayMs: 1000 }, "backlog"],
    [{ rate: { ...idle, level: 6 } }, "rate"],
  ])("for a basic call under %j is %s", (conditions, cause) => {
    expect(causeToShed({ precedence: 0, challenged: false }, { ...calm, ...conditions }, capacity)).toBe(cause);
  });

  it("never refuses a precedence where it admits a lower one", async () => {
    const conditions = fc.record({
      rate: upTo(50).map((level) => ({ ...idle, level })),
      strain: upTo(2500),
      delayMs: upTo(1300),
      fill: upTo(100).map((percent) => percent / 100),
    });
    const property = fc.property(conditions, fc.boolean(), (standing, challenged) => {
      const admitted = Array.from(
        { length: HIGHEST + 1 },
        (_, precedence) => causeToShed({ precedence, challenged }, standing, capacity) === undefined,
      );
      expect(admitted).toEqual(admitted.toSorted());
    });
    await fc.assert(property, seeded);
  });
});

describe("the waiting line", () => {
  const limits = { places: 2, tenureMs: 100, patienceMs: 250 };

  it("starts the highest precedence first, equals in order, and loses nobody (PoC Control Plane 5.8)", async () => {
    const steps = fc.array(fc.tuple(upTo(15), fc.option(precedences, { freq: 5 })), { maxLength: 80, size: "max" });
    const property = fc.property(steps, (script) => {
      type Ticket = { precedence: number; at: number; serial: number };
      const line = new WaitingLine<Ticket>(limits);
      const waiting = new Set<Ticket>();
      const holding = new Map<Ticket, number>();
      let now = 0;
      const ahead = (a: Ticket, b: Ticket) => (b.precedence - a.precedence || a.serial - b.serial) < 0;
      const placesFor = ({ precedence }: Ticket) => (precedence >= GOVERNMENT ? 4 : 2);
      const check = ({ started, expired }) => {
        for (const [ticket, since] of holding) if (since + limits.tenureMs <= now) holding.delete(ticket);
        for (const ticket of expired) expect(waiting.delete(ticket) && now - ticket.at >= limits.patienceMs).toBe(true);
        for (const ticket of started) {
          expect(waiting.delete(ticket) && ![...waiting].some((other) => ahead(other, ticket))).toBe(true);
          expect(holding.set(ticket, now).size).toBeLessThanOrEqual(placesFor(ticket));
        }
        expect([...waiting].every((ticket) => holding.size >= placesFor(ticket))).toBe(true);
        expect(line.deadline).toBeGreaterThan(now);
      };
      for (const [serial, [gap, precedence]] of script.entries()) {
        now += gap;
        const [holder] = holding.keys();
        if (precedence !== null) {
          const ticket = { precedence, at: now, serial };
          waiting.add(ticket);
          check(line.join(ticket, precedence, now));
        } else if (holder && holding.delete(holder)) check(line.leave(holder, now));
      }
      while (line.deadline < Infinity) {
        now = Math.max(now, line.deadline);
        check(line.advance(now));
      }
      expect([waiting.size, line.size]).toEqual([0, 0]);
    });
    await fc.assert(property, { ...seeded, numRuns: 60 });
  });

  it("does not hold the wait of a lower precedence against a higher one", () => {
    const line = new WaitingLine<number>(limits);
    for (const ticket of [1, 2, 3]) line.join(ticket, 1, 10);
    expect([0, 1, 2].map((precedence) => line.delay(precedence, 60))).toEqual([50, 50, 0]);
  });
});
