import type { GroupState, Participant, Session } from "@talkburst/contracts/controlling";
import { type ParticipantSummary, type SessionList, SessionSummary } from "@talkburst/contracts/session";
import { roleName } from "../controlling/dispatch/roles.ts";
import { holdsSeat } from "../controlling/model.ts";

/** Below NATS's default largest message. */
const MAX_REPLY_BYTES = 1_000_000;

function summarise(session: Session, participant: Participant): ParticipantSummary {
  const { id, user, shownAs, phase, relay } = participant;
  const state = phase?.$case === "admitted" ? "joining" : (phase?.$case ?? "");
  return { id, user, nickName: shownAs.displayName, state, relay, role: roleName(session, participant) };
}

function summaryOf(session: Session): SessionSummary {
  const { focus, openedAt, codec, qoe } = session.charter;
  const participants = session.participants.filter(holdsSeat).map((each) => summarise(session, each));
  return { focus, openedAt, codec, qoe, floor: session.floor, participants };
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
