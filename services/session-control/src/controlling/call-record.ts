import {
  type DispatchTypeName,
  dispatchTypeName,
  type QoeName,
  qoeNameOf,
  type SessionTypeName,
  sessionTypeName,
} from "@talkburst/contracts";
import type { Session, Stay } from "@talkburst/contracts/controlling";
import type { Debt } from "@talkburst/event-log";
import { tagged } from "../tagged.ts";
import { type GroupEffect, hasJoined, idOf, type SessionChange, type Turn } from "./model.ts";

/** A session with more stays has several records, so neither a record nor the session's state grows without bound. */
export const STAYS_PER_RECORD = 500;

/** What billing reads. It is public: fields may be added, and none changed. */
export interface CallRecord {
  readonly version: 1;
  readonly id: string;
  readonly sessionId: string;
  readonly part: number;
  readonly final: boolean;
  readonly group: string;
  readonly type: SessionTypeName | "other";
  readonly dispatch?: DispatchTypeName | "other";
  readonly qoe: QoeName;
  readonly wpsLevel?: number;
  readonly codec: string;
  readonly initiator: string;
  readonly openedAt: string;
  readonly endedAt?: string;
  readonly durationMs?: number;
  readonly reason?: string;
  readonly invitations?: number;
  readonly participants: readonly {
    readonly user: string;
    readonly role: "caller" | "invitee";
    readonly joinedAt: string;
    readonly leftAt: string;
    readonly durationMs: number;
    readonly reason: string;
  }[];
}

// biome-ignore lint/style/noRestrictedGlobals: it formats a time that it is given, and reads no clock.
const iso = (at: number): string => new Date(at).toISOString();

export function evolveStays(session: Session, { change, leavers, departure: { reason }, at }: Turn): Session {
  if (change.$case === "recordFiled") {
    const { stays, final: accounted } = change.value;
    return { ...session, stays: session.stays.slice(stays), recordsFiled: session.recordsFiled + 1, accounted };
  }
  const ended = leavers
    .filter(hasJoined)
    .map(({ user, invitee: invited, joinedAt }) => ({ user, invited, joinedAt, leftAt: at, reason }));
  return ended.length > 0 ? { ...session, stays: [...session.stays, ...ended] } : session;
}

/** The record that is due, if one is. It is the same until it has been filed, whatever else happens in the session. */
function dueRecord(session: Session): { part: number; final: boolean; stays: Stay[] } | undefined {
  const final = session.stays.length <= STAYS_PER_RECORD;
  if (session.accounted || (final && session.released === undefined)) return undefined;
  return { part: session.recordsFiled + 1, final, stays: session.stays.slice(0, STAYS_PER_RECORD) };
}

export function recordDebt(session: Session): Debt<GroupEffect>[] {
  const due = dueRecord(session);
  if (!due) return [];
  const { part, final, stays } = due;
  const { charter, releasedAt, released: reason, invitations } = session;
  const { sessionId, group, type, dispatch } = charter.focus;
  // Two owners' clocks may differ a little.
  const between = (from: number, to: number): number => Math.max(0, to - from);
  const record: CallRecord = {
    version: 1,
    id: `${sessionId}-${part}`,
    sessionId,
    part,
    final,
    group,
    type: sessionTypeName(type),
    dispatch: dispatchTypeName(dispatch),
    qoe: qoeNameOf(charter.qoe?.profile),
    wpsLevel: charter.qoe?.wpsLevel,
    codec: charter.codec.name,
    initiator: charter.initiatingUser,
    openedAt: iso(charter.openedAt),
    ...(final && { endedAt: iso(releasedAt), durationMs: between(charter.openedAt, releasedAt), reason, invitations }),
    participants: stays.map(({ user, invited, joinedAt, leftAt, reason }) => ({
      user,
      role: invited ? "invitee" : "caller",
      joinedAt: iso(joinedAt),
      leftAt: iso(leftAt),
      durationMs: between(joinedAt, leftAt),
      reason,
    })),
  };
  return [
    {
      id: `record ${record.id}`,
      effect: { kind: "record", record, receipt: { kind: "recordFiled", sessionId: idOf(session), part } },
    },
  ];
}

export function takeReceipt(session: Session, part: number): SessionChange[] {
  const due = dueRecord(session);
  return due?.part === part ? [tagged("recordFiled", { stays: due.stays.length, final: due.final })] : [];
}
