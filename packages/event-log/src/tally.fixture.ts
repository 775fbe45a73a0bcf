import type { Wire } from "@talkburst/contracts";
import type { Aggregate, Debt, Decision } from "./aggregate.ts";

export interface Tally {
  readonly total: number;
  readonly owed: readonly string[];
  readonly alarmAt?: number;
}

export type Change =
  { readonly add: number } | { readonly owe: string } | { readonly paid: string } | { readonly alarmAt: number | null };

function json<T>(): Wire<T> {
  return {
    encode: (value): { finish(): Uint8Array } => ({ finish: (): Uint8Array => Buffer.from(JSON.stringify(value)) }),
    decode: (bytes): T => JSON.parse(Buffer.from(bytes).toString()),
  };
}

/** A small aggregate for tests of the host: each command is its own event, and an addition has an effect. */
export const tally: Aggregate<Tally, Change, Change, string> = {
  kind: "tally",
  event: json(),
  snapshot: json(),
  initial: (): Tally => ({ total: 0, owed: [] }),
  isEmpty: (state): boolean => state.total === 0 && state.owed.length === 0 && state.alarmAt === undefined,
  decide(_, change): Decision<Change, string> {
    if ("add" in change && Number.isNaN(change.add)) throw new Error("not a number");
    return { events: [change], effects: "add" in change ? [`added ${change.add}`] : [] };
  },
  evolve(state, change): Tally {
    if ("add" in change) return { ...state, total: state.total + change.add };
    if ("owe" in change) return { ...state, owed: [...state.owed, change.owe] };
    if ("paid" in change) return { ...state, owed: state.owed.filter((debt) => debt !== change.paid) };
    return { ...state, alarmAt: change.alarmAt ?? undefined };
  },
  deadline: (state): number | undefined => state.alarmAt,
  proceed: (state, now): Decision<Change, string> =>
    (state.alarmAt ?? Infinity) <= now ? { events: [{ alarmAt: null }], effects: ["alarm"] } : {},
  owed: (state): Debt<string>[] => state.owed.map((id) => ({ id, effect: `pay ${id}` })),
  topicOf: (key): string[] => ["tally", key],
};
