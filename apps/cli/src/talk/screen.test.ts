import * as fc from "fast-check";
import stringWidth from "string-width";
import { describe, expect, it } from "vitest";
import { renderScreen } from "./screen.ts";

const person = (displayName, more = {}) => ({ uri: `sip:${displayName.toLowerCase()}@x.org`, displayName, ...more });
const bo = person("Bo");
const crew = {
  title: "Crew",
  floor: "taken",
  talker: bo,
  participants: [person("Ann"), bo, person("Cy", { status: "on-hold", role: "dispatcher" })],
};
const waiting = { user: "sip:ann@x.org", registered: true, sessions: [], selected: 0, scrolled: 0, notices: [] };

const render = (view, window = {}) =>
  renderScreen({ ...waiting, ...view }, { columns: 60, rows: 24, colour: false, ...window });
const text = (view, window) => render(view, window).join("\n");

describe("the screen", () => {
  it("shows who is in, who speaks, the news and the keys", () => {
    expect(render({ sessions: [crew], recordedSeconds: 65.4, notices: ["Connected: Crew"] }, { rows: 14 })).toEqual([
      "sip:ann@x.org  recorded 1:05",
      "Bo is talking",
      "Crew",
      "3 in the session",
      "  Ann  (you)  sip:ann@x.org",
      "> Bo  sip:bo@x.org",
      "  Cy  (dispatcher, on hold)  sip:cy@x.org",
      ...Array(5).fill(""),
      "Connected: Crew",
      "space talk   q quit   l leave   h hold",
    ]);
  });

  it.each([
    [{ floor: "granted" }, /YOU ARE TALKING.*> Ann.*space stop/s],
    [{ floor: "queued", queuePosition: 2 }, /You are number 2 in the queue\. Bo is talking.*space stop/s],
    [{ floor: "idle", talker: undefined }, /The floor is free.*space talk/s],
    [{ multicast: true }, /MULTICAST {2}Crew/],
    [{ onHold: true, locked: true }, /ON HOLD {2}LOCKED {2}Crew.*h resume.*k unlock/s],
  ])("tells the user's own state %j without colour", (state, expected) => {
    expect(text({ sessions: [{ ...crew, ...state }] })).toMatch(expected);
  });

  it("offers only the keys that do something", () => {
    expect(render({}).at(-1)).toBe("q quit");
    expect(render({ ringing: "Bo calls" }).at(-1)).toBe("a answer   d decline   q quit");
    expect(render({ calling: "Crew", canCall: true }).at(-1)).toBe("q quit   l cancel");
  });

  it("tells who talks in another session", () => {
    const sessions = [crew, { title: "Depot", floor: "idle" }];
    expect(text({ sessions, selected: 1 })).toMatch(/2\/2 {2}Depot\nAlso in Crew: Bo is talking.*n next/s);
  });

  it("scrolls through 1,000 participants, and names a talker who is out of sight", () => {
    const participants = Array.from({ length: 1000 }, (_, n) => person(`P${n + 1}`));
    const sessions = [{ ...crew, participants, talker: participants[500] }];
    expect(text({ sessions })).toMatch(/P501 is talking.*1000 in the session, 1-10 shown\n {2}P1 /s);
    expect(text({ sessions, scrolled: 999 })).toMatch(/991-1000 shown.* P1000 /s);
  });

  it("keeps the floor's state and the talk key in a tiny window", () => {
    expect(render({ sessions: [crew] }, { columns: 10, rows: 3 })).toEqual(["Bo is tal…", "Crew", "space talk"]);
  });

  it("differs with colour only by its own sequences", () => {
    const coloured = text({ sessions: [crew] }, { colour: true });
    expect(coloured).toContain("\x1b[1;36mBo is talking\x1b[0m");
    expect(coloured.replace(/\p{Cc}\[[\d;]+m/gu, "")).toBe(text({ sessions: [crew] }));
  });

  it("fills any window exactly, and lets no control character of others through", async () => {
    const piece = fc.constantFrom(
      "\x1b[2J",
      "\x1b]0;x\x07",
      "\x9b",
      "\r\n",
      "\u202e",
      "消防",
      "👩‍🚒",
      "e\u0301",
      " ",
      "word",
    );
    const words = fc.array(piece, { maxLength: 30 }).map((pieces) => pieces.join(""));
    await fc.assert(
      fc.property(words, fc.integer({ min: 1, max: 100 }), fc.integer({ min: 1, max: 40 }), (name, columns, rows) => {
        const talker = { uri: name, displayName: name, role: name };
        const session = { ...crew, title: name, talker, participants: Array(30).fill(talker) };
        const view = { sessions: [session, session], ringing: name, calling: name, notices: [name, name, name] };
        const lines = render(view, { columns, rows });
        expect(lines).toHaveLength(rows);
        expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(columns);
        expect(lines.join("")).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
      }),
      { seed: 1, numRuns: 60 },
    );
  });
});
