import { controllingKey } from "@talkburst/contracts";
import {
  type GroupEvent,
  type GroupState,
  type Participant,
  Role,
  type Session,
} from "@talkburst/contracts/controlling";
import type { FloorAssignment } from "@talkburst/contracts/floor";
import type { Group } from "@talkburst/contracts/policy";
import type { FileRequest, RoomRequest } from "@talkburst/contracts/relay";
import type {
  Bulletin,
  Departure,
  Directive,
  FloorInactive,
  MediaNotice,
  Petition,
  Preemption,
  Report,
} from "@talkburst/contracts/session";
import type { Decision } from "@talkburst/event-log";
import type { Settings } from "../config.ts";
import type { CallRecord } from "./call-record.ts";
import type { FleetView } from "./placement.ts";

export type GroupPolicy = Pick<
  Settings,
  | "unconfirmedAnswers"
  | "releaseWhenAlone"
  | "releaseWithInitiator"
  | "releaseWhenIdle"
  | "legsPerRelay"
  | "inviteTimeout"
  | "inviteStandby"
  | "addOutsiders"
  | "nickNames"
  | "uniqueNickNames"
  | "maxAdhocParticipants"
  | "maxEmbeddedGroups"
  | "adhocAnonymity"
  | "pastParticipantRetention"
  | "includedMediaTypes"
  | "includedMediaBytes"
  | "unwantedMedia"
  | "discreteMediaTypes"
  | "removedHeaders"
  | "qoeProfiles"
  | "displacement"
  | "congestionLevels"
  | "congestionRetryAfter"
  | "preemptionLevel"
  | "multicastPool"
  | "multicastThreshold"
  | "multicastPort"
  | "multicastTtl"
  | "multicastPlmn"
  | "multicastServiceId"
  | "multicastCounting"
  | "multicastKeyInterval"
>;

/** What has been looked up for the recipients of a request. */
export interface Directory {
  /** Those of them that are groups, and the groups within those. */
  readonly groups: ReadonlyMap<string, Group>;
  /** Whom the bits of the sender's Bit Maps stand for. */
  readonly bitMap?: readonly string[];
}

/** What a call or a petition needs from outside the aggregate. */
export interface Lookup {
  /** Undefined when there is no such group. */
  readonly group: Group | undefined | "unavailable";
  readonly directory: Directory;
  /** The id of the session, should a call open one. */
  readonly freshId: string;
}

export interface Circumstances extends Lookup {
  readonly fleet: FleetView;
  readonly policy: GroupPolicy;
  readonly now: number;
}

/** The next wave of a session's opening. */
export interface Wave {
  readonly sessionId: string;
  /** How many have gone before it. */
  readonly after: number;
}

/** A session's bearer, by its group address. */
export interface Bearer {
  readonly sessionId: string;
  readonly address: string;
}

export interface BearerAnswer extends Bearer {
  /** It is the session's. */
  readonly won: boolean;
  /** Otherwise, one that was free a moment ago. */
  readonly free?: string | undefined;
  readonly fleet: FleetView;
}

/** A post of a session's Discrete Media. */
interface PostRef {
  readonly sessionId: string;
  readonly serial: number;
}

export type GroupCommand =
  | ({ readonly kind: "fileAnswer"; readonly aired: number } & PostRef)
  | ({ readonly kind: "mediaServed"; readonly participant: string } & PostRef)
  | ({ readonly kind: "bearerAnswer" } & BearerAnswer)
  | ({ readonly kind: "bearerFreed" } & Bearer)
  | { readonly kind: "report"; readonly report: Report; readonly fleet: FleetView; readonly lookup?: Lookup }
  | { readonly kind: "petition"; readonly petition: Petition; readonly fleet: FleetView; readonly lookup: Lookup }
  | ({ readonly kind: "preemption" } & Preemption)
  | ({ readonly kind: "wave"; readonly group: Lookup["group"]; readonly fleet: FleetView } & Wave)
  | { readonly kind: "bulletinDelivered"; readonly id: string }
  | { readonly kind: "fleetChanged"; readonly fleet: FleetView }
  | ({ readonly kind: "floorInactive" } & FloorInactive)
  | { readonly kind: "floorClosed"; readonly sessionId: string }
  | { readonly kind: "recordFiled"; readonly sessionId: string; readonly part: number }
  | { readonly kind: "releaseDelivered"; readonly participant: string };

/** `receipt` is the command that comes back once the effect has been delivered. */
export type GroupEffect =
  // What comes back from these two is the answer.
  | {
      readonly kind: "file";
      readonly relay: string;
      readonly serial: number;
      readonly request: FileRequest;
      readonly receipt?: undefined;
    }
  | ({ readonly kind: "claimBearer"; readonly receipt?: undefined } & Bearer)
  | ({ readonly kind: "freeBearer"; readonly receipt: GroupCommand } & Bearer)
  | { readonly kind: "record"; readonly record: CallRecord; readonly receipt: GroupCommand }
  | {
      readonly kind: "directive";
      readonly user: string;
      readonly directive: Directive;
      readonly receipt?: GroupCommand;
    }
  | { readonly kind: "bulletin"; readonly user: string; readonly bulletin: Bulletin; readonly receipt?: GroupCommand }
  | {
      readonly kind: "mediaNotice";
      readonly user: string;
      readonly notice: MediaNotice;
      readonly receipt?: GroupCommand;
    }
  // What comes back is the command of the same name, with the group as it is now.
  | { readonly kind: "wave"; readonly wave: Wave; readonly receipt?: undefined }
  | {
      readonly kind: "makeRoom";
      readonly relay: string;
      readonly request: RoomRequest;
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

export function keyOf(session: Session): string {
  return controllingKey(session.charter.focus.group, idOf(session));
}

export function inEachSession(
  sessions: readonly Session[],
  changesOf: (session: Session) => readonly SessionChange[],
): GroupDecision {
  return { events: sessions.flatMap((session) => inSession(idOf(session), changesOf(session)).events ?? []) };
}

export function ongoingSessions(state: GroupState): Session[] {
  return state.sessions.filter((session) => session.released === undefined);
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

export function hasJoined({ phase }: Participant): boolean {
  return phase?.$case === "joined";
}

export function isInvited({ phase }: Participant): boolean {
  return phase?.$case === "invited";
}

export function isDistinguished({ role }: Participant): boolean {
  return role === Role.DISTINGUISHED;
}

/** Its Participating Function places its legs, and we never do. */
export function isSelfPlaced({ connection }: Participant): boolean {
  return connection?.selfPlaced === true;
}

/** Its invitation is under way, and is neither for a REFER nor to the next dispatcher of a session that goes on. */
export function isInvitedToOpening({ established }: Session, participant: Participant): boolean {
  const succeeds = established && participant.role === Role.NOMINATED;
  return isInvited(participant) && participant.referral === undefined && !succeeds;
}

/** The floor must be told, once it has anyone to arbitrate between. */
export function touchRoster(session: Session): Session {
  return session.rosterVersion === 0 ? session : { ...session, rosterVersion: session.rosterVersion + 1 };
}

/** A user has one seat in a session. */
export function seatOf(session: Session, user: string): Participant | undefined {
  return session.participants.find((each) => each.user === user && holdsSeat(each));
}

export function update(session: Session, id: string, change: Partial<Participant>): Session {
  return {
    ...session,
    participants: session.participants.map((each) => (each.id === id ? { ...each, ...change } : each)),
  };
}

/** An event, as each feature sees it after the participants have evolved. */
export interface Turn {
  readonly change: SessionChange;
  readonly at: number;
  /** The participant that it is about, as it was before. */
  readonly subject: Participant | undefined;
  /** Those that lose their seats by it, as they were before, and why. */
  readonly leavers: readonly Participant[];
  readonly departure: Departure;
}
