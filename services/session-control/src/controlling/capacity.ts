import { MAX_PARTICIPANTS } from "@talkburst/contracts";
import type { Refusal } from "@talkburst/contracts/call";
import { GroupState, type Session } from "@talkburst/contracts/controlling";
import type { Group } from "@talkburst/contracts/policy";
import { warnings } from "../warnings.ts";
import { holdsSeat } from "./model.ts";

/** A group's state must fit one NATS message, with all of its sessions and what they were sent along. */
const MAX_STATE_BYTES = 900_000;
/** Keeps it there, however long the group's list is. */
export const MAX_STANDBY = 500;
const ALWAYS_HELD = 100;
const BYTES_OF_PARTICIPANT = 300;

export const tooManyParticipants: Refusal = { status: 486, warning: warnings.tooManyParticipants };

export function capacityOf(group: Group): number {
  return Math.min(group.maxParticipantCount ?? Infinity, MAX_PARTICIPANTS);
}

/** An invitation holds a seat, so that whoever accepts one finds room. A user's own earlier seat does not count. */
export function freeSeats(session: Session | undefined, group: Group, user?: string): number {
  return (
    capacityOf(group) - (session?.participants.filter((each) => holdsSeat(each) && each.user !== user).length ?? 0)
  );
}

export function canHoldBytes(state: GroupState, bytes: number): boolean {
  return canHold(state, Math.ceil(bytes / BYTES_OF_PARTICIPANT));
}

/** Room is kept for the members whose invitations are deferred. */
export function canHold(state: GroupState, more: number): boolean {
  const newcomers = state.sessions.reduce((count, { deferral }) => count + (deferral?.awaited ?? 0), more);
  const participants = state.sessions.flatMap((session) => session.participants);
  // Encoding takes time, and a lone session of this size always fits.
  if (state.sessions.length === 1 && participants.length + newcomers < ALWAYS_HELD) return true;
  // One that is not connected yet will grow.
  const growing = newcomers + participants.filter(({ connection }) => !connection).length / 2;
  return GroupState.encode(state).finish().length + growing * BYTES_OF_PARTICIPANT <= MAX_STATE_BYTES;
}
