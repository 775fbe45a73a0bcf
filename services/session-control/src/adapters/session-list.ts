import type { GroupState, Participant, Session } from "@talkburst/contracts/controlling";
import { type ParticipantSummary, type SessionList, SessionSummary } from "@talkburst/contracts/session";
import { holdsSeat } from "../controlling/model.ts";

/** Below NATS's default largest message. */
const MAX_REPLY_BYTES = 1_000_000;

function summarise({ id, user, shownAs, phase, relay }: Participant): ParticipantSummary {
  const state = phase?.$case === "admitted" ? "joining" : (phase?.$case ?? "");
  return { id, user, nickName: shownAs.displayName, state, relay };
}

function summaryOf({ charter: { focus, openedAt, codec }, floor, participants }: Session): SessionSummary {
  return { focus, openedAt, codec, floor, participants: participants.filter(holdsSeat).map(summarise) };
}

export function listSessions(groups: Iterable<[string, GroupState]>): SessionList {
  const sessions: SessionSummary[] = [];
  let bytes = 0;
  for (const [, group] of groups) {
    for (const summary of group.sessions.filter(({ released }) => released === undefined).map(summaryOf)) {
      bytes += SessionSummary.encode(summary).finish().length + 4;
      if (bytes > MAX_REPLY_BYTES) return { sessions, truncated: true };
      sessions.push(summary);
    }
  }
  return { sessions, truncated: false };
}
