import { controllingKey, groupOfKey } from "@talkburst/contracts";
import type { HistoryRecord } from "@talkburst/contracts/log";
import type { EventLog } from "@talkburst/event-log";
import { sessionKindJson } from "../documents/session-json.ts";
import { Budget } from "./budget.ts";
import type { ListedCall, ListingPage } from "./entries.ts";
import { liveSessions } from "./live-sessions.ts";
import { CONTROLLING, groupEventsOf } from "./merge.ts";
import { whyRefused } from "./wording.ts";

export interface ListingQuery {
  readonly group?: string;
  readonly since?: number;
  readonly until?: number;
  readonly limit: number;
  /** The highest sequence that is still to be looked at. */
  readonly cursor?: number;
}

interface Found {
  readonly call: ListedCall;
  readonly sequence: number;
}

type Topic = readonly (string | undefined)[];

/** JetStream reads only forwards, so the listing goes back in stretches, each twice as long as the last. */
const FIRST_STRETCH = 512;
const LONGEST_STRETCH = 16_384;
/** How far the time of a call may lie from its arrival in history: a change of owner, and two clocks. */
const SLACK_MS = 10_000;
/** Archiving is in the background, so a few records of the floor may precede the opening of their session. */
const MAX_EARLY_RECORDS = 64;

/** The call that a record begins with. A session counts as ended until its aggregate's log says otherwise. */
function callIn(record: HistoryRecord): ListedCall | undefined {
  const [first, ...rest] = record.kind === CONTROLLING ? groupEventsOf(record) : [];
  if (!first) return undefined;
  const head = { at: new Date(first.at).toISOString(), id: first.sessionId, group: groupOfKey(record.key) };
  if (first.kind?.$case === "callRefused") {
    return { ...head, state: "refused", user: first.kind.value.user, ...whyRefused(first.kind.value.refusal) };
  }
  if (first.kind?.$case !== "sessionOpened") return undefined;
  const [user] = rest.flatMap(({ kind }) => (kind?.$case === "callerAdmitted" ? [kind.value.participant.user] : []));
  const { type: sessionType, dispatch } = sessionKindJson(first.kind.value.charter.focus);
  return { ...head, state: "ended", user, sessionType, dispatch };
}

/** Neither a record that was archived again, nor a refusal in the course of a session. */
async function beginsItsTopic(log: EventLog, { call, sequence }: Found): Promise<boolean> {
  for (let early = 0, after = 0; early < MAX_EARLY_RECORDS; early++) {
    const record = await log.historyStream.first(["session", call.group, call.id], after);
    if (!record || record.kind === CONTROLLING) return record?.sequence === sequence;
    after = record.sequence;
  }
  return true;
}

/** Newest first, of the records after `low` and up to `high`. */
async function callsBetween(log: EventLog, topic: Topic, low: number, high: number, budget: Budget): Promise<Found[]> {
  const found: Found[] = [];
  for await (const record of log.historyStream.after(topic, low)) {
    if (record.sequence > high) break;
    budget.count();
    const call = callIn(record);
    if (call) found.push({ call, sequence: record.sequence });
  }
  return found.reverse();
}

/** It reads only the aggregates of these calls: at most one each, however many sessions the factory has. */
async function withStates(log: EventLog, calls: readonly ListedCall[]): Promise<ListedCall[]> {
  const sessionsOfPage = calls.filter(({ state }) => state !== "refused");
  const keys = new Set(sessionsOfPage.map(({ group, id }) => controllingKey(group, id)));
  const sessions = await Promise.all([...keys].map((key) => liveSessions(log, key)));
  const live = new Set(sessions.flatMap((each) => [...each.keys()]));
  return calls.map((call) => (live.has(call.id) ? { ...call, state: "live" } : call));
}

/** Sessions and refused calls, newest first. It reads back from the end of history, and no further than it must. */
export async function listCalls(log: EventLog, query: ListingQuery): Promise<ListingPage> {
  const { group, since = -Infinity, until = Infinity, limit, cursor = Infinity } = query;
  const stream = log.historyStream;
  const topic = ["session", group, undefined];
  const [oldest, newest, beforeSince, beforeUntil] = await Promise.all([
    stream.first(topic),
    stream.lastSequence(topic),
    query.since === undefined ? 0 : stream.sequenceBefore(since - SLACK_MS),
    query.until === undefined ? Infinity : stream.sequenceBefore(until + SLACK_MS),
  ]);
  const bottom = Math.max((oldest?.sequence ?? Infinity) - 1, beforeSince);
  let top = Math.min(newest, beforeUntil, cursor);

  const budget = new Budget();
  const calls: ListedCall[] = [];
  const isDone = (): boolean => calls.length === limit || budget.isSpent;
  for (let stretch = FIRST_STRETCH; top > bottom && !isDone(); stretch = Math.min(stretch * 2, LONGEST_STRETCH)) {
    const high = top;
    top = Math.max(high - stretch, bottom);
    for (const found of await callsBetween(log, topic, top, high, budget)) {
      const at = Date.parse(found.call.at);
      if (at < since || at >= until) continue;
      if (await beginsItsTopic(log, found)) calls.push(found.call);
      if (!isDone()) continue;
      top = found.sequence - 1;
      break;
    }
  }
  calls.sort((one, other) => Date.parse(other.at) - Date.parse(one.at));
  return { calls: await withStates(log, calls), next: top > bottom ? String(top) : undefined };
}
