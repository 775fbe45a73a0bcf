import { controllingKey } from "@talkburst/contracts";
import type { EventLog } from "@talkburst/event-log";
import { Problem, quoted } from "../problem.ts";
import { Budget } from "./budget.ts";
import type { Entry, TimelinePage } from "./entries.ts";
import { liveSessions } from "./live-sessions.ts";
import { isBefore, type Position, Timeline } from "./timeline.ts";

export interface TimelineQuery {
  readonly limit: number;
  /** The first entry that is wanted. */
  readonly cursor?: Position;
}

interface Replay {
  readonly timeline: Timeline;
  /** Of the last record that it has taken. */
  sequence: number;
}

const START: Position = { at: 0, index: 0 };
const MAX_PAUSED = 32;
const PAUSE_MS = 60_000;

function cursorOf({ at, index }: Position): string {
  return `${at}-${index}`;
}

/**
 * Pages of timelines. An entry depends on all that went before it, so a replay is paused where its page ended. That is
 * only a cache: without it, a cursor is reached by replaying from the beginning, over as many requests as it takes.
 */
export class Replays {
  readonly #log: EventLog;
  readonly #paused = new Map<string, { replay: Replay; until: number }>();

  constructor(log: EventLog) {
    this.#log = log;
  }

  async page(id: string, { limit, cursor = START }: TimelineQuery): Promise<TimelinePage> {
    const [, group] = (await this.#log.historyStream.first(["session", undefined, id]))?.topic ?? [];
    if (group === undefined) {
      const advice = "the id is wrong, or its retention (TALKBURST_HISTORY_RETENTION) has passed";
      throw new Problem("not-found", `history has no session ${quoted(id)}: ${advice}`);
    }
    const users = (await liveSessions(this.#log, controllingKey(group, id))).get(id);
    const replay = this.#resume(id, cursor) ?? { timeline: new Timeline(users), sequence: 0 };
    const { events, next } = await this.#play(replay, ["session", group, id], cursor, limit);
    if (next) this.#pause(id, next, replay);
    if (next && events.length === 0) {
      throw new Problem("unavailable", "the session is long, and its replay has not reached this page yet; try again");
    }

    const { beginning } = replay.timeline;
    const isRefusal = !users && beginning === "refusal";
    const state = users ? "live" : isRefusal ? "refused" : "ended";
    return { id, group, state, truncated: !isRefusal && beginning !== "opening", events, next: next && cursorOf(next) };
  }

  async #play(
    replay: Replay,
    topic: readonly string[],
    from: Position,
    limit: number,
  ): Promise<{ events: Entry[]; next?: Position }> {
    const { timeline } = replay;
    const budget = new Budget();
    const events: Entry[] = [];
    let next = from;
    /** True if the page is full and an entry is left. */
    const fill = (hasAll: boolean): boolean => {
      for (let head = timeline.peek(hasAll); head; head = timeline.peek(hasAll)) {
        if (events.length === limit) return true;
        timeline.advance();
        if (isBefore(head.position, from)) continue;
        events.push(head.entry);
        next = { at: head.position.at, index: head.position.index + 1 };
      }
      return false;
    };

    if (fill(false)) return { events, next };
    for await (const record of this.#log.historyStream.after(topic, replay.sequence)) {
      timeline.add(record);
      replay.sequence = record.sequence;
      budget.count();
      // A slow start alone must not put off a short session.
      if (fill(false) || (budget.isSpent && timeline.beginning !== "unread")) return { events, next };
    }
    return fill(true) ? { events, next } : { events };
  }

  /** A replay serves one request at a time, so it leaves the cache. */
  #resume(id: string, position: Position): Replay | undefined {
    for (const [key, { until }] of this.#paused) if (until < performance.now()) this.#paused.delete(key);
    const key = `${cursorOf(position)} ${id}`;
    const replay = this.#paused.get(key)?.replay;
    this.#paused.delete(key);
    return replay;
  }

  #pause(id: string, position: Position, replay: Replay): void {
    this.#paused.set(`${cursorOf(position)} ${id}`, { replay, until: performance.now() + PAUSE_MS });
    const [oldest = ""] = this.#paused.keys();
    if (this.#paused.size > MAX_PAUSED) this.#paused.delete(oldest);
  }
}
