import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { JOINING_MS, MAX_TRIES, startFloor, stepFloor } from "./floor-machine.ts";
import { floorDeadline, floorStateOf } from "./floor-state.ts";

const message = (body) => ({ kind: "message", message: body });
const press = (priority = 1) => ({ kind: "press", priority });
const release = { kind: "release" };
const heard = { kind: "media-heard" };
const idle = message({ kind: "idle" });
const granted = message({ kind: "granted", stopTalkingTime: 30 });
const taken = (name = "bo", ackWanted = false) =>
  message({ kind: "taken", ackWanted, talkerSsrc: 7, uri: `sip:${name}@x`, displayName: name });
const queued = (position) => message({ kind: "queue-status", priority: 1, position });
const revoke = (reason, retryAfter = 0) => message({ kind: "revoke", reason, retryAfter });
const deny = (reason) => message({ kind: "deny", reason, phrase: "" });

/** The machine on virtual time. */
class Run {
  now = 0;
  effects = [];

  constructor({ implicit = false, ...rules } = {}) {
    this.rules = { queuing: true, maxPriority: 3, retryMs: 500, endOfMediaMs: 4000, audibleSince: -Infinity, ...rules };
    this.floor = startFloor(implicit, this.rules, 0);
  }

  get state() {
    return floorStateOf(this.floor);
  }

  /** Returns the effects in short: ">request" for what is sent, "granted" for what is told. */
  when(...inputs) {
    this.effects = [];
    for (const input of inputs) {
      if (typeof input === "number") this.#wait(input);
      else this.#step(input);
    }
    return this.effects.map((effect) => (effect.kind === "send" ? `>${effect.message.kind}` : effect.kind));
  }

  #wait(ms) {
    const until = this.now + ms;
    while (floorDeadline(this.floor) <= until) {
      this.now = floorDeadline(this.floor);
      this.#step({ kind: "timer" });
      expect(floorDeadline(this.floor)).toBeGreaterThan(this.now);
    }
    this.now = until;
  }

  #step(input) {
    const { floor, effects } = stepFloor(this.floor, input, this.rules, this.now);
    this.floor = floor;
    this.effects.push(...effects);
  }
}

function given(inputs, rules) {
  const run = new Run(rules);
  run.when(...inputs);
  return run;
}

describe("the client's floor machine", () => {
  it("holds a press until the floor has spoken, or briefly", () => {
    expect(given([]).when(press(), JOINING_MS - 1)).toEqual([]);
    expect(given([press()]).when(idle)).toEqual(["idle", ">request"]);
    expect(given([press()]).when(JOINING_MS)).toEqual([">request"]);
    expect(given([press(), release]).when(idle, 9000)).toEqual(["idle"]);
  });

  it("counts the INVITE as the first try of an implicit request (5.11)", () => {
    expect(given([], { implicit: true }).when(press(), idle, granted)).toEqual(["idle", "granted"]);
    expect(given([], { implicit: true }).when(500)).toEqual([">request"]);
  });

  it("repeats a Request, and reports failure within six seconds (T11)", () => {
    const run = given([idle]);
    expect(run.when(press(), 5999)).toEqual([...Array(MAX_TRIES).fill(">request"), "denied"]);
    expect(run.effects.at(-1).event).toEqual({ reason: "no-answer" });
  });

  it("repeats a Release with the last sequence number, a bounded number of times (T10)", () => {
    const run = given([idle, press(), granted, { kind: "media-sent", sequence: 41 }]);
    expect(run.when(release, 60_000)).toEqual([...Array(MAX_TRIES).fill(">release"), "idle"]);
    expect(run.effects.at(-2).message.lastSequence).toBe(41);
  });

  it.each([
    ["Idle", idle],
    ["Taken", taken()],
    ["another's media", heard],
  ])("stops T10 at %s", (_, input) => {
    expect(given([idle, press(), granted, release, input]).when(3000)).toEqual([]);
  });

  it("does not take the talker's media for the end of a queued request", () => {
    expect(given([taken(), press(), queued(1), release, heard]).when(500)).toEqual([">release"]);
  });

  it("makes a press wait for the Release before it", () => {
    const run = given([idle, press(), granted, release]);
    expect(run.when(press())).toEqual([]);
    expect(run.when(idle)).toEqual(["idle", ">request"]);
  });

  it("denies a press until the retry-after time is over (T12)", () => {
    const run = given([idle, press(), granted]);
    expect(run.when(revoke(2, 5))).toEqual([">release", "revoked"]);
    expect(run.when(taken(), 1500, press())).toEqual(["taken", "denied"]);
    expect(run.effects[1].event).toEqual({ reason: "retry-after", retryAfterSeconds: 4 });
    expect(run.when(idle, 3500, press())).toEqual(["idle", ">request"]);
  });

  it("runs T13 only from when the media is no longer withheld", () => {
    const run = given([taken()], { audibleSince: Infinity });
    expect(run.when(11_000)).toEqual([]);
    run.rules.audibleSince = run.now;
    expect([run.when(3999), run.when(1)]).toEqual([[], ["idle"]]);
  });

  it("takes a silent floor for idle, until its media comes back (T13)", () => {
    const run = given([taken()]);
    expect(run.when(3000, heard, 3999)).toEqual([]);
    expect(run.when(1)).toEqual(["idle"]);
    expect(run.when(heard)).toEqual(["taken"]);
    expect(run.when(idle, heard)).toEqual(["idle"]);
    expect(run.state).toBe("idle");
  });

  it("tells each change once, and acknowledges each subtype 18", () => {
    const told = given([]).when(idle, idle, taken("bo", true), taken("bo", true), taken("cy"));
    expect(told).toEqual(["idle", ">ack", "taken", ">ack", "taken"]);
  });

  it("stays queued without repeating, and tells each new position", () => {
    const run = given([taken(), press()]);
    expect(run.when(queued(2), queued(2), 3000, taken("cy"), queued(1))).toEqual(["queued", "taken", "queued"]);
    expect(run.when(granted, granted)).toEqual(["granted"]);
  });

  it("asks again when the floor goes idle over its queued request", () => {
    expect(given([taken(), press(), queued(1)]).when(idle)).toEqual(["idle", ">request"]);
  });

  it("lowers a priority to the negotiated one, and asks again only for a higher one", () => {
    const run = given([taken(), press(), queued(1)], { maxPriority: 2 });
    expect(run.when(press(), press(3), press(3))).toEqual([">request"]);
    expect(run.effects[0].message.priority).toBe(2);
  });

  it("ends a request at Taken only if it can neither queue nor pre-empt", () => {
    expect(given([idle, press()], { queuing: false }).when(taken(), deny(1))).toEqual(["taken", "denied"]);
    expect(given([idle, press(3)], { queuing: false }).when(taken(), granted)).toEqual(["taken", "granted"]);
    expect(given([idle, press()]).when(taken(), queued(1))).toEqual(["taken", "queued"]);
  });

  it("names the reason of a Deny", () => {
    const reasons = [1, 2, 3, 4, 5, 6, 99].map(
      (code) => given([idle, press(), deny(code)]).effects.at(-1).event.reason,
    );
    expect(reasons.join()).toBe("floor-taken,server-error,only-participant,retry-after,listen-only,no-resources,other");
  });

  it("gives back a floor that it did not ask for, and answers any Revoke", () => {
    expect(given([idle]).when(granted)).toEqual([">release"]);
    expect(given([idle]).when(revoke(3))).toEqual([">release"]);
    expect(given([taken(), press(), queued(1)]).when(revoke(3), taken())).toEqual([">release", ">request"]);
  });

  it("loses the floor when the server announces that it is idle", () => {
    expect(given([idle, press(), granted, idle]).state).toBe("idle");
  });

  it("whatever happens, talks only on a grant, owes each press an outcome, and comes to rest", async () => {
    const inputs = fc.constantFrom(
      ...[press(), press(3), release, heard, idle, granted, taken(), taken("cy", true), queued(0), queued(1)],
      ...[revoke(2, 3), revoke(4), deny(1), 100, 700, 5000],
    );
    const script = fc.array(inputs, { maxLength: 40, size: "max" });
    await fc.assert(
      fc.property(script, fc.boolean(), fc.boolean(), (steps, implicit, queuing) => {
        const run = new Run({ implicit, queuing });
        let asking = implicit;
        for (const input of [...steps, 60_000]) {
          const before = run.state;
          if (input.kind === "press" && before !== "granted") asking = true;
          const told = run.when(input);
          if (run.state === "granted" && before !== "granted") expect([input, asking]).toEqual([granted, true]);
          if (input === release || told.includes("granted") || told.includes("denied")) asking = false;
          expect(["requesting", "queued"].includes(run.state)).toBe(asking);
        }
        expect(floorDeadline(run.floor)).toBe(Infinity);
      }),
      { seed: 2, numRuns: 300 },
    );
  });
});

it("repeats an unanswered Request or Release as soon as its leg has moved", () => {
  const run = new Run();
  const moved = { kind: "moved" };
  run.when(idle, press());
  expect([run.when(moved), run.when(granted, moved), run.when(release, moved)]).toEqual([
    [">request"],
    ["granted"],
    [">release", ">release"],
  ]);
});
