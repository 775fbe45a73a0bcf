import type { FloorState, Participant, Party } from "@talkburst/client";
import stringWidth from "string-width";
import { harmless } from "../history/wording.ts";
import { nameOf, queueText } from "./wording.ts";

export interface SessionView {
  readonly title: string;
  readonly floor: FloorState;
  readonly talker: Party | undefined;
  readonly queuePosition: number | undefined;
  readonly onHold: boolean;
  readonly locked: boolean;
  readonly multicast: boolean;
  /** Absent while, or because, the server does not tell. */
  readonly participants: readonly Participant[] | undefined;
}

/** All that the screen shows. */
export interface View {
  readonly user: string;
  readonly registered: boolean;
  readonly recordedSeconds: number | undefined;
  /** Whom a call is under way to. */
  readonly calling: string | undefined;
  /** The oldest invitation that rings. */
  readonly ringing: string | undefined;
  readonly canCall: boolean;
  readonly canCallBack: boolean;
  readonly sessions: readonly SessionView[];
  /** The index of the session that keys act on. */
  readonly selected: number;
  /** How many participants are scrolled out of sight. */
  readonly scrolled: number;
  /** The latest comes last. */
  readonly notices: readonly string[];
}

export interface Window {
  readonly columns: number;
  readonly rows: number;
  readonly colour: boolean;
}

const STYLES = { bold: "1", dim: "2", green: "1;32", yellow: "1;33", cyan: "1;36" } as const;

interface Line {
  readonly text: string;
  readonly style?: keyof typeof STYLES;
}

const GAP: Line = { text: "" };
const NOTICE_ROWS = 5;
/** With fewer rows, none is left empty. */
const ROOMY = 16;
/** A cell takes any number of combining marks. This many code units a cell are enough for real text. */
const UNITS_A_CELL = 8;
const graphemes = new Intl.Segmenter();

/** The longest beginning that takes no more than so many cells. */
function beginning(text: string, cells: number): string {
  let width = 0;
  const bounded = text.slice(0, Math.max(0, cells) * UNITS_A_CELL);
  for (const { segment, index } of graphemes.segment(bounded)) {
    width += stringWidth(segment);
    if (width > cells) return bounded.slice(0, index);
  }
  return bounded;
}

function cut(text: string, columns: number): string {
  return beginning(text, columns) === text ? text : `${beginning(text, columns - 1)}…`;
}

/** Breaks between pieces. One that is too wide by itself is cut later. */
function wrap(pieces: readonly string[], joint: string, columns: number): string[] {
  const lines: string[] = [];
  for (const piece of pieces) {
    const longer = `${lines.at(-1)}${joint}${piece}`;
    if (lines.length > 0 && stringWidth(longer) <= columns) lines[lines.length - 1] = longer;
    else lines.push(piece);
  }
  return lines;
}

function heading({ user, registered, recordedSeconds: seconds }: View): Line {
  const time =
    seconds !== undefined && `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  const parts = [!registered && "NOT REGISTERED", user, time && `recorded ${time}`];
  return { text: parts.filter(Boolean).join("  "), style: registered ? "bold" : "yellow" };
}

function floorLine({ floor, talker, queuePosition }: SessionView): Line {
  const talks = `${talker ? nameOf(talker) : "Someone"} is talking`;
  switch (floor) {
    case "granted":
      return { text: "YOU ARE TALKING", style: "green" };
    case "requesting":
      return { text: "Asking for the floor", style: "yellow" };
    case "queued":
      return { text: `${queueText({ position: queuePosition })}${talker ? `. ${talks}` : ""}`, style: "yellow" };
    case "releasing":
      return { text: "Releasing the floor" };
    case "taken":
      return { text: talks, style: "cyan" };
    case "idle":
      return { text: "The floor is free" };
  }
}

/** The most urgent first, since a low window loses the last. */
function statusLines({ registered, ringing, calling, sessions, selected }: View): Line[] {
  const lines: Line[] = [];
  const session = sessions[selected];
  if (ringing) lines.push({ text: `RINGING  ${ringing}`, style: "yellow" });
  if (calling) lines.push({ text: `Calling ${calling}`, style: "yellow" });
  if (!session) return lines.length > 0 ? lines : [{ text: registered ? "Waiting for a call" : "Registering" }];
  const place = sessions.length > 1 && `${selected + 1}/${sessions.length}`;
  const title = [
    place,
    session.onHold && "ON HOLD",
    session.locked && "LOCKED",
    session.multicast && "MULTICAST",
    session.title,
  ];
  lines.push(floorLine(session), { text: title.filter(Boolean).join("  "), style: "bold" });
  const busy = sessions.filter((other) => other !== session && other.floor !== "idle");
  const others = busy.map((other) => `${other.title}: ${floorLine(other).text}`);
  return others.length > 0 ? [...lines, { text: `Also in ${others.join("; ")}`, style: "dim" }] : lines;
}

function rosterLines({ sessions, selected, scrolled, user }: View, rows: number): Line[] {
  const session = sessions[selected];
  if (!session?.participants || rows < 1) return [];
  const { participants, talker, floor } = session;
  const first = Math.max(0, Math.min(scrolled, participants.length - (rows - 1)));
  const shown = participants.slice(first, first + rows - 1);
  const range =
    shown.length > 0 && shown.length < participants.length ? `, ${first + 1}-${first + shown.length} shown` : "";
  const lines = shown.map((each): Line => {
    const talks = each.uri === (floor === "granted" ? user : talker?.uri);
    const notes = [each.uri === user && "you", each.role, each.status === "on-hold" && "on hold"].filter(Boolean);
    const parts = [nameOf(each), notes.length > 0 && `(${notes.join(", ")})`, nameOf(each) !== each.uri && each.uri];
    return { text: `${talks ? ">" : " "} ${parts.filter(Boolean).join("  ")}`, style: talks ? "cyan" : undefined };
  });
  return [{ text: `${participants.length} in the session${range}`, style: "dim" }, ...lines];
}

/** Only the keys that do something now. */
function keyHints({ sessions, selected, ringing, calling, canCall, canCallBack }: View): string[] {
  const session = sessions[selected];
  const wantsFloor = session && ["requesting", "queued", "granted"].includes(session.floor);
  return [
    ringing && "a answer",
    ringing && "d decline",
    session && (wantsFloor ? "space stop" : "space talk"),
    "q quit",
    calling ? "l cancel" : session && "l leave",
    session && (session.onHold ? "h resume" : "h hold"),
    sessions.length > 1 && "n next",
    (session?.locked || sessions.length > 1) && (session?.locked ? "k unlock" : "k lock"),
    canCall && !calling && "c call",
    canCallBack && !calling && "b call back",
  ].filter((hint) => typeof hint === "string");
}

/** Exactly the window's rows, none wider than it. The only escape sequences are its own, for colour. */
export function renderScreen(view: View, { columns, rows, colour }: Window): string[] {
  const gap = rows >= ROOMY ? [GAP] : [];
  const status = statusLines(view).slice(0, rows);
  const keys = wrap(keyHints(view), "   ", columns)
    .slice(0, Math.min(Math.ceil(rows / 6), rows - status.length))
    .map((text): Line => ({ text, style: "dim" }));
  const top = status.length + keys.length < rows ? [heading(view), ...gap, ...status, ...gap] : status;
  const free = Math.max(0, rows - top.length - keys.length - 2 * gap.length);
  const noticeRows = Math.min(NOTICE_ROWS, Math.ceil(free / 2));
  const wrapped = view.notices.map((text) => wrap(harmless(text).split(" "), " ", columns).slice(0, noticeRows));
  const notices = wrapped.flat().slice(-noticeRows);
  const roster = rosterLines(view, free - noticeRows);
  const bottom = [...notices.map((text): Line => ({ text })), ...gap, ...keys];
  const filler = Array.from({ length: rows - top.length - roster.length - bottom.length }, () => GAP);
  return [...top, ...roster, ...filler, ...bottom].map(({ text, style }) => {
    const safe = cut(harmless(text), columns);
    return colour && style ? `\x1b[${STYLES[style]}m${safe}\x1b[0m` : safe;
  });
}
