import { expect, it } from "vitest";
import { HEARTBEAT_MS, Presence } from "./presence.ts";

const beat = (id, more = {}) => ({ id, service: "floor", ready: true, draining: false, stopped: false, ...more });

function observer() {
  const presence = new Presence("me", 1200);
  let now = 0;
  const pass = (milliseconds, ...heard) => {
    for (const end = now + milliseconds; now < end; now += HEARTBEAT_MS)
      for (const id of heard) presence.hear(beat(id), now);
    return presence.members.map(({ id }) => id);
  };
  pass(2000, "me", "other");
  return { presence, pass };
}

it("gives up on an instance that falls silent, and takes it back when it speaks", () => {
  const { pass } = observer();
  expect(pass(1000, "me")).toEqual(["me", "other"]);
  expect(pass(400, "me")).toEqual(["me"]);
  expect(pass(200, "me", "other")).toEqual(["me", "other"]);
});

it("suspects nobody for the time that it was itself cut off, nor for a while after", () => {
  const { presence, pass } = observer();
  pass(60_000);
  expect(pass(2000, "me")).toEqual(["me", "other"]);
  expect(presence.settled).toBe(false);
  expect(pass(2000, "me")).toEqual(["me"]);
});

it("gives up sooner on an instance that NATS twice says it does not have", () => {
  const { presence, pass } = observer();
  expect([pass(200, "me") && presence.quiet, pass(400, "me") && presence.quiet]).toEqual([[], ["other"]]);
  expect(presence.noteAbsence("other")).toBe(false);
  pass(200, "me", "other");
  expect([presence.noteAbsence("other"), presence.noteAbsence("other")]).toEqual([false, true]);
});

it("reports a drain and a stop at once, and no change of load", () => {
  const { presence } = observer();
  const news = [{ load: 0.5 }, { draining: true }, { stopped: true }].map((more) =>
    presence.hear(beat("other", more), 2000),
  );
  expect(news).toEqual([false, true, true]);
  expect(presence.member("other")).toBeUndefined();
});
