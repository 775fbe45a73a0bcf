import type { Emitter } from "./emitter.ts";
import type { ClientError } from "./errors.ts";
import type { Party, Session, SessionType } from "./session.ts";

export interface InvitationEvents {
  /** It can no longer be accepted: the caller gave up, it rang too long, or the client was closed. */
  withdrawn: { readonly reason: "cancelled" | "timeout" | "closed" };
}

/** An invitation that rings until the user decides. */
export interface Invitation extends Emitter<InvitationEvents> {
  readonly identity: string;
  readonly callId: string;
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  readonly caller: Party | undefined;

  /** Rejects with the code `closed` if it was withdrawn or declined. */
  accept(): Promise<Session>;
  /** Does nothing once it is accepted or withdrawn. */
  decline(): void;
}

export interface CallOptions {
  /** Cancels the call until it is answered; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called once, when an invitee is being alerted. */
  readonly onRinging?: () => void;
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
  /** Hangs up, unregisters and frees every socket and timer. It waits four seconds at most, and never rejects. */
  close(): Promise<void>;
}
