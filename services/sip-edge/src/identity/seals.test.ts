import { addressOf, formatSipUri, isToken } from "@talkburst/sip";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { NonceLedger } from "./nonce-ledger.ts";
import { Seals } from "./seals.ts";

const seals = new Seals("secret", "example.com");
const seeded = { seed: 3261, numRuns: 200 };
const text = fc.string({ unit: "grapheme", minLength: 1 });
const address = fc.oneof(
  fc.constant("tel:+15550100"),
  fc
    .tuple(text, fc.constantFrom("example.com", "example.org", "::1"))
    .map(([user, host]) => addressOf(formatSipUri({ user, host }))!),
);
const dialog = fc.record({ user: address, dialogId: text }, { noNullPrototype: true });

describe("a tag", () => {
  it("is a token that gives its dialog back in any letter case (RFC 3261 7.3.1)", async () => {
    const property = fc.property(dialog, (key) => {
      const tag = seals.dialogTag(key, "call");
      expect(isToken(tag)).toBe(true);
      expect(seals.openTag(tag.toUpperCase(), "call")).toEqual(key);
    });
    await fc.assert(property, seeded);
  });

  it("does not survive a change, another call, another secret or another use", async () => {
    const property = fc.property(dialog, fc.nat(), (key, place) => {
      const tag = seals.dialogTag(key, "");
      const at = place % tag.length;
      expect(seals.openTag(tag.slice(0, at) + (tag[at] === "a" ? "b" : "a") + tag.slice(at + 1), "")).toBeUndefined();
      expect(seals.openTag(tag, "other")).toBeUndefined();
      expect(new Seals("other", "example.com").openTag(tag, "")).toBeUndefined();
      expect(seals.openSessionToken(tag)).toBeUndefined();
    });
    await fc.assert(property, seeded);
  });

  it("keeps its form, since calls outlive an upgrade", () => {
    expect(seals.dialogTag({ user: "sip:Ann@example.com", dialogId: "d1" }, "call")).toBe("_41nn.d1.h1jl0kr0udoctduf");
  });
});

describe("the ledger of nonces", () => {
  it("refuses a nonce after its lifetime", () => {
    const ledger = new NonceLedger(100, 10);
    expect([ledger.use("n", 0, 1, 100), ledger.use("n", 0, 2, 101)]).toEqual([true, false]);
  });

  it("never takes a count twice, however much it has had to forget; with room it takes each once", async () => {
    const uses = fc.array(fc.tuple(fc.nat(30), fc.nat(12), fc.nat(2)), { maxLength: 200, size: "max" });
    const property = fc.property(uses, fc.constantFrom(6, 1000), (steps, capacity) => {
      const ledger = new NonceLedger(100, capacity);
      const taken = new Set<string>();
      let now = 0;
      for (const [pause, age, count] of steps) {
        now += pause;
        const issuedAt = Math.floor(now / 10 - age) * 10;
        const due = !taken.has(`${issuedAt} ${count}`) && now - issuedAt <= 100;
        const fresh = ledger.use(`n${issuedAt}`, issuedAt, count, now);
        if (fresh) taken.add(`${issuedAt} ${count}`);
        if (fresh || capacity === 1000) expect(fresh).toBe(due);
      }
    });
    await fc.assert(property, seeded);
  });
});
