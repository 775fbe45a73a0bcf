import { describe, expect, it, vi } from "vitest";
import { Announcer } from "./announcer.ts";

describe("events", () => {
  it("reach every listener in order, also when a listener causes the next", () => {
    const announcer = new Announcer();
    const seen = [];
    announcer.once("n", () => announcer.announce("n", 2)).on("n", (n) => seen.push(n));
    announcer.announce("n", 1);
    expect(seen).toEqual([1, 2]);
  });

  it("go on after a listener throws, whose error is thrown again outside the client", () => {
    const announcer = new Announcer();
    const later = vi.spyOn(globalThis, "queueMicrotask").mockImplementation(() => {});
    announcer.on("n", () => {
      throw new Error("the application's");
    });
    announcer.announce("n", 1);
    const [[rethrow]] = later.mock.calls;
    later.mockRestore();
    expect(rethrow).toThrow("the application's");
    const next = announcer.next("m");
    announcer.announce("m", 2);
    return expect(next).resolves.toBe(2);
  });

  it("are awaited until a signal aborts", async () => {
    await expect(new Announcer().next("n", { signal: AbortSignal.timeout(1) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  });
});
