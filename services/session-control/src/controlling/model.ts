import type { GroupEvent, GroupState, Participant, Session } from "@talkburst/contracts/controlling";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Group } from "@talkburst/contracts/policy";
import type { Directive, FloorInactive, Report } from "@talkburst/contracts/session";
import type { Decision } from "@talkburst/event-log";
import type { Settings } from "../config.ts";
import type { CallRecord } from "./call-record.ts";
import type { FleetView } from "./placement.ts";

export type GroupPolicy = Pick<
  Settings,
  "unconfirmedAnswers" | "releaseWhenAlone" | "releaseWithInitiator" | "releaseWhenIdle" | "legsPerRelay"
>;

/** What a call needs from outside the aggregate. */
export interface CallContext {
  /** Undefined when there is no such group. */
  readonly group: Group | undefined | "unavailable";
  /** The id of the session, should the call open one. */
  readonly freshId: string;
}

export type GroupCommand =
  | { readonly kind: "report"; readonly report: Report; readonly fleet: FleetView; readonly call?: CallContext }
  | { readonly kind: "fleetChanged"; readonly fleet: FleetView }
  | ({ readonly kind: "floorInactive" } & FloorInactive)
  | { readonly kind: "floorClosed"; readonly sessionId: string }
  | { readonly kind: "recordFiled"; readonly sessionId: string; readonly part: number }
  | { readonly kind: "releaseDelivered"; readonly participant: string };

/** `receipt` is the command that comes back once the effect has been delivered. */
export type GroupEffect =
  | { readonly kind: "record"; readonly record: CallRecord; readonly receipt: GroupCommand }
  | {
      readonly kind: "directive";
      readonly user: string;
      readonly directive: Directive;
      readonly receipt?: GroupCommand;
    }
  | {
      readonly kind: "floor";
      readonly instance: string;
      readonly assignment: FloorAssignment;
      readonly receipt?: GroupCommand;
    };

/** Its events get their time when they leave the aggregate. */
export type GroupDecision = Decision<Omit<GroupEvent, "at">, GroupEffect>;
export type SessionChange = NonNullable<GroupEvent["kind"]>;

export function idOf(session: Session): string {
  return session.charter.focus.sessionId;
}

export function inSession(sessionId: string, changes: readonly SessionChange[]): GroupDecision {
  return { events: changes.map((kind) => ({ sessionId, kind })) };
}

export function ongoingSession(state: GroupState): Session | undefined {
  return state.sessions.find((session) => session.released === undefined);
}

export function findParticipant(
  state: GroupState,
  id: string,
): { session: Session; participant: Participant } | undefined {
  for (const session of state.sessions) {
    const participant = session.participants.find((candidate) => candidate.id === id);
    if (participant) return { session, participant };
  }
  return undefined;
}

/** In the session, or on the way in. */
export function holdsSeat({ phase }: Participant): boolean {
  return phase?.$case !== "released";
}
