import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Admission, REOPEN_MS, type Verdict } from "./admission.ts";

const [BASIC, PREMIUM, GOVERNMENT] = [0, 1, 3];
const session = (name: string, precedence: number, cost = 100) => ({ name, precedence, cost });
type Session = ReturnType<typeof session>;
const words = (verdicts: Verdict<Session>[]) => verdicts.map(({ session, kind }) => `${session.name} ${kind}`);

function carrying(capacity: number, ...sessions: Session[]) {
  const admission = new Admission<Session>(capacity);
  expect(sessions.flatMap((each) => admission.begin(each, 0))).toEqual([]);
  return admission;
}

describe("admission (Control Plane 5.8)", () => {
  const [a, b, c, p] = [session("a", BASIC), session("b", BASIC), session("c", BASIC), session("p", PREMIUM)];

  it("refuses the newest among equals", () => {
    expect(words(carrying(200, a, b).begin(c, 0))).toEqual(["c refused"]);
  });

  it("sheds for a higher burst at once: the lowest first, and of those the newest", () => {
    expect(words(carrying(400, a, b, c, p).begin(session("g", GOVERNMENT, 200), 0))).toEqual(["c shed", "b shed"]);
  });

  it("sheds nothing for a burst that would not fit anyway", () => {
    expect(words(carrying(200, p, a).begin(session("q", PREMIUM, 150), 0))).toEqual(["q refused"]);
  });

  it("carries government use past the budget, and sheds it only for a higher government precedence", () => {
    const admission = carrying(200, session("g", GOVERNMENT), session("h", GOVERNMENT), session("i", GOVERNMENT));
    expect(admission.review([], 50, 0)).toEqual([]);
    admission.review([], 200, 0);
    expect(words(admission.begin(session("w", GOVERNMENT + 1), 0))).toEqual(["i shed", "h shed"]);
  });

  it("carries a lone burst of any size", () => {
    expect(carrying(10, a).review([a], 10, 0)).toEqual([]);
  });

  it("bars a silent session ahead of its press, and reopens it only after unbroken room", () => {
    const admission = carrying(100, p);
    const review = (now: number) => words(admission.review([p, a], 100, now));
    expect(review(0)).toEqual(["a barred"]);
    admission.end(p);
    expect(review(1000)).toEqual([]);
    admission.begin(p, 1500);
    expect(review(1750)).toEqual([]);
    admission.end(p);
    expect([review(2000), review(1999 + REOPEN_MS), review(2000 + REOPEN_MS)]).toEqual([[], [], ["a reopened"]]);
  });

  it("keeps within its capacity, in order of precedence and age, without flapping", async () => {
    const cost = fc.integer({ min: 1, max: 12 }).map((legs) => 50 * legs);
    const sessions = fc.array(fc.record({ precedence: fc.constantFrom(0, 0, 0, 1, 2, 3, 4, 8), cost }), {
      minLength: 8,
    });
    const steps = fc.record({
      act: fc.constantFrom("begin", "begin", "begin", "end", "review", "grow"),
      index: fc.nat(7),
      cost,
      capacity: fc.constantFrom(1000, 1000, 600),
      waitMs: fc.nat(1500),
    });
    const seen = new Set<string>();
    const property = fc.property(sessions, fc.array(steps, { maxLength: 60, size: "max" }), (drawn, script) => {
      const all = drawn.map(({ precedence, cost }, index) => session(String(index), precedence, cost));
      const admission = new Admission<Session>(1000);
      const barredAt = new Map<Session, number>();
      const sum = (some: Session[]) => some.reduce((total, each) => total + each.cost, 0);
      let [now, capacity] = [0, 1000];
      let heard: Session[] = [];

      for (const step of script) {
        const subject = all[step.index]!;
        now += step.waitMs;
        let verdicts: Verdict<Session>[] = [];
        if (step.act === "begin" || step.act === "end") heard = heard.filter((each) => each !== subject);
        if (step.act === "end") admission.end(subject);
        else if (step.act === "begin") {
          verdicts = admission.begin(subject, now);
          if (verdicts[0]?.kind !== "refused") heard.push(subject);
        } else {
          if (step.act === "grow") subject.cost = step.cost;
          capacity = step.capacity;
          verdicts = admission.review(all, capacity, now);
        }

        for (const { session: each, kind } of verdicts) {
          seen.add(kind);
          const rivals = heard.filter((other) => other !== each && other.precedence >= each.precedence);
          if (kind === "reopened") {
            expect(now - barredAt.get(each)!).toBeGreaterThanOrEqual(REOPEN_MS);
            barredAt.delete(each);
            continue;
          }
          if (!barredAt.has(each)) {
            // Lower bursts never count against it.
            expect(sum(rivals) + each.cost).toBeGreaterThan(capacity);
            if (each.precedence >= GOVERNMENT) expect(rivals.some((r) => r.precedence > each.precedence)).toBe(true);
            barredAt.set(each, now);
          }
          if (kind !== "shed") continue;
          expect(rivals).toHaveLength(heard.length - 1);
          expect(heard.findLast(({ precedence }) => precedence === each.precedence)).toBe(each);
          if (step.act === "begin") expect(each.precedence).toBeLessThan(subject.precedence);
          heard = rivals;
        }
        const isOneGovernmentLevel = heard.every(
          (e) => e.precedence >= GOVERNMENT && e.precedence === heard[0]!.precedence,
        );
        if (heard.length > 1 && !isOneGovernmentLevel) expect(sum(heard)).toBeLessThanOrEqual(capacity);
        expect(all.filter((each) => admission.isBarred(each))).toEqual(all.filter((each) => barredAt.has(each)));
      }

      for (const each of all) admission.end(each);
      for (const later of [now, now + REOPEN_MS]) admission.review(all, capacity, later);
      expect(admission.isIdle).toBe(true);
    });
    await fc.assert(property, { seed: 58, numRuns: 200 });
    expect(seen.size).toBe(4);
  });
});
