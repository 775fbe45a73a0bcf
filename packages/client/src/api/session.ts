import type { AudioFrame, Codec, EncodedFrame, PlayResult } from "./audio.ts";
import type { DiscreteMedia, OutgoingMedia } from "./discrete-media.ts";
import type { Emitter } from "./emitter.ts";
import type { Enclosures } from "./enclosures.ts";
import type { Warning } from "./errors.ts";
import type { Denial, FloorState, Grant, PressOptions, PressResult, QueuePlace, Revocation, Talker } from "./floor.ts";
import type { Qoe, QoeProfile } from "./options.ts";

export interface Party {
  readonly uri: string;
  /** Empty when unknown. */
  readonly displayName: string;
}

export type SessionType = "prearranged" | "chat" | "adhoc" | "1-1";

export type DispatchType = "entire-group" | "sub-group";

export type DispatchRole = "dispatcher" | "fleet-member";

/** A user or a group. One that is `hidden` is left out of the lists that other invitees get (RFC 5364). */
export type Recipient = string | { readonly uri: string; readonly hidden?: boolean };

/** Whom to invite: by address, or by position, from 0, in the Bit Map that the server keeps for this user. */
export type Recipients = Recipient | readonly Recipient[] | { readonly bitMap: readonly number[] };

/** How something that the server was asked to do has fared, so far or in the end. */
export interface Outcome {
  /** As in SIP: 100 it has begun, 180 someone is being alerted, 183 some have joined, 200 it is done. */
  readonly status: number;
  readonly warning: Warning | undefined;
}

export interface ProgressOptions {
  /** Called for each report before the last. */
  readonly onProgress?: (progress: Outcome) => void;
}

export interface AnswerOptions {
  /** `manual`: invitees must ring, whatever their answer mode. `override`: they answer at once, if they allow this user that. */
  readonly answer?: "manual" | "override";
}

export interface AddOptions extends ProgressOptions, AnswerOptions, Enclosures {}

/** Which session is heard by a client that listens to one at a time (PoC Control Plane 6.1.12). */
export interface ListeningOptions {
  /** Its talk bursts interrupt those of the other sessions. */
  readonly primary?: boolean;
  /** No other session is heard, even while this one is silent. */
  readonly locked?: boolean;
}

export interface Ending {
  /**
   * - `local`: by `hangUp` or `close`.
   * - `remote`: the server hung up.
   * - `expired`: the session timer ran out.
   * - `failed`: the server forgot the session, stopped answering, or described media that cannot be used.
   */
  readonly reason: "local" | "remote" | "expired" | "failed";
  /** More about it, such as the text of the server's Reason header. */
  readonly text?: string;
  /** Set when the server hung up to make room for a higher precedence (RFC 4411). The reason is `remote` then. */
  readonly preempted?: true;
}

export interface SessionEvents {
  granted: Grant;
  /** The request waits in the queue, or has a new place in it. */
  queued: QueuePlace;
  denied: Denial;
  /** The floor was taken away. Sending has stopped, and the client releases it by itself. */
  revoked: Revocation;
  /** Someone else has the floor. */
  taken: Talker;
  /** Nobody has the floor. */
  idle: undefined;
  audio: AudioFrame;
  media: DiscreteMedia;
  /** The speech now comes on a Multicast PoC Channel (true), or by unicast again (false). */
  multicast: boolean;
  /** This user has become the dispatcher, or has ceased to be. */
  role: DispatchRole;
  /** The server has assigned another profile. */
  qoe: QoeProfile;
  /** The last event. */
  ended: Ending;
}

/** This user's part in a PoC Session. */
export interface Session extends Emitter<SessionEvents> {
  /** The PoC Session Identity (PoC Control Plane 5.7), as the server wrote it in its Contact. */
  readonly identity: string;
  /** The SIP Call-ID, which the server's logs carry. */
  readonly callId: string;
  /** Absent when the server does not say. */
  readonly type: SessionType | undefined;
  readonly group: Party | undefined;
  /**
   * Who invited this user. A caller who asked for privacy has an address at `anonymous.invalid`, or is absent. Absent
   * too when this user called or joined.
   */
  readonly caller: Party | undefined;
  /** What came with the invitation. Empty when this user called or joined. */
  readonly enclosures: Enclosures;
  /** Both are set in a dispatch session, and only there. */
  readonly dispatch: DispatchType | undefined;
  readonly role: DispatchRole | undefined;
  /** The profile that the server has assigned. Absent when it names none. */
  readonly qoe: QoeProfile | undefined;
  /** It goes over a Pre-established Session, whose Call-ID it has. */
  readonly preEstablished: boolean;
  /** Each is true of one session of a client at most. */
  readonly primary: boolean;
  readonly locked: boolean;
  /** This user has put the session on hold. */
  readonly onHold: boolean;
  /** The speech comes on a Multicast PoC Channel. */
  readonly multicast: boolean;
  /** False when the server answered the call before any invitee had (RFC 4964). */
  readonly confirmed: boolean;
  /** What the server added to its answer, such as that the session was already going on. */
  readonly warning: Warning | undefined;
  /** All of them, where the answer has several. */
  readonly warnings: readonly Warning[];
  readonly codec: Codec;
  readonly floor: FloorState;
  /** Who else has the floor. */
  readonly talker: Talker | undefined;
  /** Set once the session is over. */
  readonly ending: Ending | undefined;

  /**
   * Asks for the floor, and waits through the queue for the outcome. It never rejects. While the floor is asked for or
   * held already, as after calling a pre-arranged group, it gives the outcome of that request.
   */
  press(options?: PressOptions): Promise<PressResult>;
  /** Gives the floor back, or withdraws the request. Resolves when the server has taken note; it never rejects. */
  release(): Promise<void>;
  /** Sends one RTP packet now: a frame, or with G.711 samples at 8 kHz. Without the floor it sends none: false. */
  send(audio: EncodedFrame | Int16Array): boolean;
  /** Sends a clip in real time, until its end, the loss of the floor or the next `play`. It does not release. */
  play(clip: readonly EncodedFrame[] | Int16Array): Promise<PlayResult>;
  /** Sends Discrete Media to the other participants, with or without the floor. Resolves when the server has it. */
  sendMedia(media: OutgoingMedia): Promise<void>;
  /** Replaces the key under which the channel's traffic keys come. Off the channel there is none: it does nothing. */
  renewSessionKey(): Promise<void>;
  /** Stays in the session, but is sent no audio. */
  hold(): Promise<void>;
  resume(): Promise<void>;
  /** Makes this the primary session in place of any other, or a secondary one. */
  setPrimary(primary: boolean): Promise<void>;
  /** Locks the client to this session in place of any other, or unlocks it. */
  setLocked(locked: boolean): Promise<void>;
  /** Asks for another profile. `qoe` then tells what the server has assigned. */
  changeQoe(qoe: Qoe): Promise<void>;
  /** Has the server invite more users. Resolves when it reports success, which for several means that any joined. */
  add(users: Recipient | readonly Recipient[], options?: AddOptions): Promise<Outcome>;
  /** Removes participants, by the addresses that they are shown under. */
  expel(participants: string | readonly string[], options?: ProgressOptions): Promise<Outcome>;
  /** Releases the session for everyone. */
  endForAll(options?: ProgressOptions): Promise<Outcome>;
  /** Hands the dispatcher role to that user, or without one to any member who can take it. */
  transferDispatcher(to?: string, options?: ProgressOptions): Promise<Outcome>;
  /** Leaves at once. Resolves when the server has taken note, or cannot; it never rejects. */
  hangUp(): Promise<void>;
}
