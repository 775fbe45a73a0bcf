import type { Emitter } from "./emitter.ts";
import type { Enclosures } from "./enclosures.ts";
import type { ClientError } from "./errors.ts";
import type { Anonymity, Qoe, QoeProfile } from "./options.ts";
import type { Roster, WatchOptions } from "./roster.ts";
import type { DispatchRole, DispatchType, Party, Recipients, Session, SessionType } from "./session.ts";

export interface InvitationEvents {
  /** It can no longer be accepted: the caller gave up, it rang too long, or the client was closed. */
  withdrawn: { readonly reason: "cancelled" | "timeout" | "closed" };
}

export interface AcceptOptions {
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
}

/** An invitation that rings until the user decides. */
export interface Invitation extends Emitter<InvitationEvents> {
  readonly identity: string;
  readonly callId: string;
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  readonly caller: Party | undefined;
  readonly enclosures: Enclosures;
  readonly dispatch: DispatchType | undefined;
  /** The role that accepting gives. */
  readonly role: DispatchRole | undefined;
  readonly qoe: QoeProfile | undefined;

  /** Rejects with the code `closed` if it was withdrawn or declined. */
  accept(options?: AcceptOptions): Promise<Session>;
  /** Does nothing once it is accepted or withdrawn. */
  decline(): void;
}

export interface CallOptions extends Enclosures {
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
  /** In place of the client's. */
  readonly qoe?: Qoe;
  /** Cancels the call until it is answered; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called once, when an invitee is being alerted. */
  readonly onRinging?: () => void;
}

export interface DispatchOptions extends CallOptions {
  /** The fleet members of a sub-group session. Without them, the entire group is called. */
  readonly members?: Recipients;
}

export interface ClientEvents {
  /** The user can be invited: at first, and again after `registrationLost`. */
  registered: undefined;
  /** The connection broke or a refresh failed. The client keeps trying, and its sessions go on. */
  registrationLost: ClientError;
  /** An invitation needs a manual answer. */
  invitation: Invitation;
  /** A session has begun: called, joined, accepted or answered automatically. */
  session: Session;
}

export interface Client extends Emitter<ClientEvents> {
  /** The user's PoC Address. */
  readonly uri: string;
  readonly registered: boolean;
  readonly sessions: readonly Session[];

  /** Registers, and from then on stays registered until `close`. */
  register(): Promise<void>;
  /** Calls a pre-arranged group. That also asks for the floor (PoC Control Plane 5.11): `press` gives the outcome. */
  call(group: string, options?: CallOptions): Promise<Session>;
  /** Joins a chat group. */
  join(group: string, options?: CallOptions): Promise<Session>;
  /** Calls a dispatch group as its dispatcher, which needs the option `dispatcher`. A fleet member uses `call`. */
  dispatch(group: string, options?: DispatchOptions): Promise<Session>;
  /** Calls one user in a 1-1 session, or users and groups in an ad-hoc one. That also asks for the floor. */
  invite(recipients: Recipients, options?: CallOptions): Promise<Session>;
  /** Returns to a session by its identity, without asking for the floor. */
  rejoin(identity: string, options?: CallOptions): Promise<Session>;
  /** Rejoins an ad-hoc session if it goes on, and otherwise invites its past participants to a new one. */
  reinitiate(identity: string, options?: CallOptions): Promise<Session>;
  /** Who is in a session, named by its identity or its group's address. Resolves when that is known. */
  watch(target: string, options?: WatchOptions): Promise<Roster>;
  /** Hangs up, stops watching, unregisters and frees all. It waits four seconds at most, and never rejects. */
  close(): Promise<void>;
}
