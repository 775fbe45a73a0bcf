import type { Emitter } from "./emitter.ts";
import type { Enclosures } from "./enclosures.ts";
import type { ClientError, Warning } from "./errors.ts";
import type { Anonymity, Qoe, QoeProfile, ServiceSettings } from "./options.ts";
import type { Advertisement, AdvertiseOptions, Alert, AlertOptions } from "./paging.ts";
import type { PreEstablishedSession } from "./pre-established.ts";
import type { Roster, WatchOptions } from "./roster.ts";
import type {
  AnswerOptions,
  DispatchRole,
  DispatchType,
  ListeningOptions,
  Outcome,
  Party,
  Recipient,
  Recipients,
  Session,
  SessionType,
} from "./session.ts";

export interface InvitationEvents {
  /** It can no longer be accepted: the caller gave up, it rang too long, or the client was closed. */
  withdrawn: { readonly reason: "cancelled" | "timeout" | "closed" };
}

export interface AcceptOptions extends ListeningOptions {
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
  /** A session to hang up in favour of this one. One is needed when the invitation exceeds `maxSessions`. */
  readonly leave?: Session;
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
  /** The user is in as many sessions as `maxSessions` allows, so accepting needs `leave`. */
  readonly exceedsMaxSessions: boolean;

  /** Rejects with the code `closed` if it was withdrawn or declined, and with `busy`, ringing on, if it lacks `leave`. */
  accept(options?: AcceptOptions): Promise<Session>;
  /** Does nothing once it is accepted or withdrawn. */
  decline(): void;
}

/** What the server says of a call that rings. */
export interface Ringing {
  readonly identity: string | undefined;
  readonly dispatch: DispatchType | undefined;
  readonly warning: Warning | undefined;
}

export interface CallOptions extends Enclosures, AnswerOptions, ListeningOptions {
  /** In place of the client's. */
  readonly anonymous?: Anonymity;
  /** In place of the client's. */
  readonly qoe?: Qoe;
  /** Cancels the call until it is answered; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called once, when an invitee is being alerted. The second form admits the `resolve` of a `Promise<void>`. */
  readonly onRinging?: ((ringing: Ringing) => void) | (() => void);
  /** Gives the call a dialog of its own, even if a Pre-established Session is free. */
  readonly onDemand?: boolean;
}

export interface DispatchOptions extends CallOptions {
  /** The fleet members of a sub-group session. Without them, the entire group is called. */
  readonly members?: Recipients;
}

export interface UnregisterOptions {
  /** Stays registered for Group Advertisements alone, which needs the option `advertisements`. */
  readonly keepAdvertisements?: boolean;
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
  alert: Alert;
  advertisement: Advertisement;
}

export interface Client extends Emitter<ClientEvents> {
  /** The user's PoC Address. */
  readonly uri: string;
  readonly registered: boolean;
  readonly sessions: readonly Session[];
  readonly settings: ServiceSettings;

  /** Registers and publishes the settings, and from then on keeps both up until `unregister` or `close`. */
  register(): Promise<void>;
  /** Leaves the PoC service: hangs up, releases, removes the settings and de-registers. `register` may follow. */
  unregister(options?: UnregisterOptions): Promise<void>;
  /** The client follows them at once. While it is registered, this resolves when the server has them too. */
  changeSettings(settings: Partial<ServiceSettings>): Promise<void>;
  /**
   * For an application that knows its radio: false hands every session off to unicast at once, and true, as at first,
   * lets each use its channel whenever packets come on it. Does nothing without the option `multicast`.
   */
  setMulticastCoverage(covered: boolean): void;
  /** Sets up a dialog and media ahead of need. Calls in both directions go over it while it is free. */
  preEstablish(): Promise<PreEstablishedSession>;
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
  /** Sends an Instant Personal Alert. Resolves when the user's client has it. */
  alert(user: string, options?: AlertOptions): Promise<Outcome>;
  /** Sends a Group Advertisement to users, or to the members of groups. For several the status is 202: it is on its way. */
  advertise(recipients: Recipient | readonly Recipient[], options: AdvertiseOptions): Promise<Outcome>;
  /** Hangs up, stops watching, unregisters and frees all. It waits four seconds at most, and never rejects. */
  close(): Promise<void>;
}
