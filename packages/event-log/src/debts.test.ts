import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { Debts, MAX_UNDER_WAY } from "./debts.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const debt = (id) => ({ id, effect: id });

it("keeps few effects under way, lets a new debt go first, and is not held up by those that hang", async () => {
  const started = [];
  const debts = new Debts(
    (effect) => new Promise(() => started.push(effect)),
    () => undefined,
  );
  const invitations = Array.from({ length: 100 }, (_, index) => debt(`invite ${index}`));
  debts.update(invitations);
  debts.update([...invitations.slice(0, 99), debt("answer")]);
  expect(started).toHaveLength(MAX_UNDER_WAY);
  await vi.advanceTimersByTimeAsync(1000);
  expect([started[MAX_UNDER_WAY], started.length, started.includes("invite 99")]).toEqual(["answer", 100, false]);
});
