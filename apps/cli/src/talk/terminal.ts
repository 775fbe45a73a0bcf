import { writeSync } from "node:fs";
import { createInterface, emitKeypressEvents, type Key } from "node:readline";
import { Writable } from "node:stream";
import { renderScreen, type View } from "./screen.ts";

/** The alternate screen, with no cursor and no wrapping; and back. */
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l";
const REDRAW_MS = 40;
/** A key that comes again sooner than this is held down. */
const REPEAT_MS = 100;

export function hasTerminal(): boolean {
  return Boolean(process.stdin.isTTY && process.stdout.isTTY) && process.env.TERM !== "dumb";
}

/** Reads a line without showing it. Ctrl-C and Ctrl-D give nothing. */
export function askPassword(prompt: string): Promise<string | undefined> {
  const output = new Writable({ write: (_chunk, _encoding, done): void => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  process.stderr.write(prompt);
  return new Promise((resolve) => {
    lines.once("line", (line) => {
      resolve(line);
      lines.close();
    });
    lines.once("close", () => {
      process.stderr.write("\n");
      resolve(undefined);
    });
  });
}

/** Has the terminal from its making until `restore` or the end of the process, a crash included. */
export class Terminal {
  readonly #view: () => View;
  #shown: readonly string[] = [];
  #redraw: NodeJS.Timeout | undefined;
  #isRestored = false;

  /** Keys have Node's names, and `ctrl-` before them if it was down. */
  constructor(view: () => View, onKey: (name: string) => void) {
    this.#view = view;
    process.once("exit", () => this.restore());
    let last = { name: "", at: 0 };
    emitKeypressEvents(process.stdin);
    process.stdin.setRawMode(true).on("keypress", (_text: string, { name = "", ctrl }: Key) => {
      const at = performance.now();
      const isHeld = name === last.name && at - last.at < REPEAT_MS && !/^(page)?(up|down)$/.test(name);
      last = { name, at };
      if (!isHeld) onKey(ctrl ? `ctrl-${name}` : name);
      this.refresh();
    });
    process.stdin.resume();
    process.stdout.on("resize", () => {
      this.#shown = [];
      this.refresh();
    });
    process.stdout.write(ENTER);
    this.#draw();
  }

  /** Many changes make one drawing. */
  refresh(): void {
    this.#redraw ??= setTimeout(() => this.#draw(), REDRAW_MS);
  }

  restore(): void {
    if (this.#isRestored) return;
    this.#isRestored = true;
    process.stdin.removeAllListeners("keypress");
    try {
      process.stdin.setRawMode(false);
      writeSync(process.stdout.fd, LEAVE);
    } catch {
      // The terminal was closed, so there is nothing to restore.
    }
  }

  #draw(): void {
    this.#redraw = undefined;
    if (this.#isRestored) return;
    // A pseudo-terminal that nobody has sized has 0 of each.
    const window = { columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 };
    const lines = renderScreen(this.#view(), { ...window, colour: !process.env.NO_COLOR });
    const changes = lines.map((line, row) => (line === this.#shown[row] ? "" : `\x1b[${row + 1};1H\x1b[2K${line}`));
    this.#shown = lines;
    process.stdout.write(changes.join(""));
  }
}
