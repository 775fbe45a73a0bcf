import type { HistoryRecord } from "@talkburst/contracts/log";
import { Cast } from "./cast.ts";
import type { Entry, Happening } from "./entries.ts";
import { FloorStory } from "./floor-story.ts";
import { CONTROLLING, Merge } from "./merge.ts";
import { SessionStory } from "./session-story.ts";

/** An event that reached history after more than this many later ones is told late. */
export const LOOK_AHEAD = 2000;

/** The place of an entry: its time, and how many entries of that time come before it. Retention does not shift it. */
export interface Position {
  readonly at: number;
  readonly index: number;
}

export interface PlacedEntry {
  readonly entry: Entry;
  readonly position: Position;
}

export function isBefore(one: Position, other: Position): boolean {
  return one.at < other.at || (one.at === other.at && one.index < other.index);
}

/** Turns the records of one session into its entries, in memory that does not grow with the session's length. */
export class Timeline {
  readonly #merge = new Merge();
  readonly #cast = new Cast();
  readonly #session = new SessionStory(this.#cast);
  readonly #floor = new FloorStory(this.#cast);
  readonly #told: PlacedEntry[] = [];
  #last: Position = { at: 0, index: 0 };
  /** `lost` when retention has removed it. A refusal with anything after it was one among a session's events. */
  beginning: "unread" | "opening" | "refusal" | "lost" = "unread";

  /** Takes the users of participants whose arrival history may have lost. */
  constructor(users: Iterable<readonly [participant: string, user: string]> = []) {
    for (const [participant, user] of users) this.#cast.remember(participant, user);
  }

  add(record: HistoryRecord): void {
    this.#merge.add(record);
  }

  /** The next entry. Undefined if it cannot be known without more records, or with `hasAll` if there is none. */
  peek(hasAll: boolean): PlacedEntry | undefined {
    while (this.#told.length === 0 && (hasAll || this.#merge.waiting > LOOK_AHEAD)) {
      const next = this.#merge.take();
      if (!next) break;
      const happenings = next.source === CONTROLLING ? this.#session.tell(next.event) : this.#floor.tell(next.event);
      if (this.beginning === "unread") this.#begin(happenings[0]);
      for (const happening of happenings) this.#place(happening, next.event.at);
    }
    return this.#told[0];
  }

  advance(): void {
    this.#told.shift();
  }

  #begin(first: Happening | undefined): void {
    if (first?.type === "session-opened") this.beginning = "opening";
    else this.beginning = first?.type === "call-refused" && this.#merge.waiting === 0 ? "refusal" : "lost";
  }

  /** Where two clocks disagree, time stands still rather than running backwards. */
  #place(happening: Happening, at: number): void {
    this.#last = at > this.#last.at ? { at, index: 0 } : { at: this.#last.at, index: this.#last.index + 1 };
    this.#told.push({ entry: { at: new Date(this.#last.at).toISOString(), ...happening }, position: this.#last });
  }
}
